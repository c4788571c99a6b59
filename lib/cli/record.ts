/** `yaqherd record`: records running daemons into runs, from outside their supervisor. */
import { type Command, InvalidArgumentError, Option } from "commander";
import { resolve } from "node:path";
import { RUN_FORMATS, type RunFormat } from "../documents/types.ts";
import { parseDuration } from "../support/duration.ts";
import { UsageError } from "../support/errors.ts";
import { Logger, stderrLogger } from "../support/log.ts";
import { drainStderr, writeStderrInBackground, writeToStderr } from "../support/stderr.ts";
import { counted } from "../support/text.ts";
import { durationText } from "../support/time-text.ts";
import { configOption, metadataOf } from "./options.ts";
import { addPair } from "./option-values.ts";
import { printLine } from "./output.ts";
import { connectTo, TARGET_HELP } from "./connect.ts";
import { clearProgress, progress } from "./progress.ts";
import { stopRequested } from "./signals.ts";
import { resolveTarget } from "./target.ts";

interface RecordOptions {
  readonly out: string;
  readonly duration?: string;
  readonly format: RunFormat;
  readonly meta?: [string, string][];
  readonly config?: string;
}

export function addRecordCommand(program: Command): void {
  program.command("record")
    .description("record one run from daemons on this or other machines, until Ctrl-C")
    .argument("<target...>", TARGET_HELP)
    .requiredOption("-o, --out <folder>", "where the run's file goes", notEmpty)
    .option("--duration <seconds>", "end after this long; 90s, 5min and 2h work too")
    .addOption(new Option("--format <format>").choices(RUN_FORMATS).default("msgpack"))
    .option("--meta <key=value>", "goes into the start document; may be repeated", addPair)
    .addOption(configOption())
    .action(record);
}

function notEmpty(text: string): string {
  if (text === "") throw new InvalidArgumentError("Name a folder.");
  return text;
}

async function record(targets: string[], options: RecordOptions): Promise<void> {
  const stopping = new AbortController();
  stopRequested().then((signal) => stopping.abort(`it was ended with ${signal}`));
  const { recordRemotely } = await import("../recorder/remote-recording.ts");
  const [seconds, metadata] = [secondsOf(options.duration), metadataOf(options.meta ?? [])];
  const addresses = [];
  for (const target of targets) {
    const { host, port, name } = await resolveTarget(target, options.config);
    // Fails now if that daemon is not running, or another has its port.
    if (name !== undefined) (await connectTo(target, options.config)).close();
    addresses.push({ host, port });
  }
  writeStderrInBackground();
  const log = stderrLogger("record");
  const countText = ({ recorded, lost }: { recorded: number; lost: number }): string =>
    counted(recorded, "measurement") + (lost > 0 ? `, and ${lost} LOST` : "");
  const goal = seconds < Infinity ? ` of ${durationText(seconds)}` : " (Ctrl-C ends it)";

  const outcome = await recordRemotely(addresses, {
    ...{ directory: resolve(options.out), format: options.format, metadata, seconds },
    signal: stopping.signal,
    log: new Logger((level, message) => {
      clearProgress();
      log.write(level, message);
    }),
    progress: (state) =>
      progress(() => `${durationText(state.seconds)}${goal}: ${countText(state)}`),
  }).finally(clearProgress);
  writeToStderr(`Recorded ${countText(outcome)} in ${durationText(outcome.seconds)}.\n`);
  await drainStderr();
  for (const path of outcome.paths) printLine(path);
  if (outcome.problems.length > 0) {
    throw new Error(["the run is incomplete", ...outcome.problems].join("\n"));
  }
}

function secondsOf(duration: string | undefined): number {
  if (duration === undefined) return Infinity;
  const seconds = parseDuration(duration);
  if (seconds !== undefined) return seconds;
  throw new UsageError(`--duration: "${duration}" is no length of time; try 90, 5min or 2h`);
}
