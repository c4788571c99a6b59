/** `yaqherd run`: runs the supervisor, the recorder, the alarms and the page until a signal. */
import { type Command, Option } from "commander";
import { Alarms } from "../alarms/alarms.ts";
import { findConfigFile } from "../config/settings.ts";
import { Recording } from "../recorder/recording.ts";
import { Herd } from "../supervisor/herd.ts";
import { raiseDescriptorLimit } from "../support/descriptors.ts";
import { errorMessage } from "../support/errors.ts";
import { writeAllSync } from "../support/files.ts";
import { LOG_LEVELS, type LogLevel, stderrLogger } from "../support/log.ts";
import { useStarterThread } from "../support/start-worker.ts";
import { appendStderrTo, drainStderr, writeStderrInBackground } from "../support/stderr.ts";
import { Site } from "../web/site.ts";
import { type ConfigOptions, daemonTable, withConfigOptions } from "./options.ts";
import { onHangup, stopRequested } from "./signals.ts";

interface RunOptions extends ConfigOptions {
  readonly logLevel?: LogLevel;
  readonly logFile?: string;
  readonly verbose?: boolean;
  readonly mock?: boolean;
}

export function addRunCommand(program: Command): void {
  withConfigOptions(program.command("run", { isDefault: true }))
    .description("run the daemons of a config, and follow its changes")
    .addOption(new Option("-l, --log-level <level>", "overrides the config").choices(LOG_LEVELS))
    .option("-v, --verbose", "the same as --log-level debug")
    .option("--log-file <file>", "add the log to this file, in place of stderr")
    .option("--mock", "run every daemon without its hardware")
    .action(run);
}

async function run({ config: file, kind, mock, verbose, ...options }: RunOptions): Promise<void> {
  const stopping = stopRequested();
  if (options.logFile !== undefined) appendStderrTo(options.logFile);
  writeStderrInBackground();
  raiseDescriptorLimit();
  useStarterThread();
  const logLevel = verbose ? "debug" : options.logLevel;
  const log = stderrLogger("yaqherd", logLevel);
  const herd = new Herd(findConfigFile(file, kind), { kind, logLevel, mock }, log);
  const recording = new Recording(herd.supervisor, log);
  const alarms = new Alarms(herd, recording);
  const site = new Site(herd, () => recording.status(), alarms);
  herd.supervisor.companions.push(alarms, recording, site);
  // An uncaught error in one part is logged, and must not stop the daemons.
  addEventListener("unhandledrejection", (event) => logUncaught(event, event.reason));
  addEventListener("error", (event) => logUncaught(event, event.error));
  function logUncaught(event: Event, error: unknown): void {
    event.preventDefault();
    log.write(
      "critical",
      `internal error: ${error instanceof Error ? error.stack : errorMessage(error)}`,
    );
  }

  const starting = herd.reloader.start();
  onHangup(() => herd.reloader.reload().then(() => herd.supervisor.revive()));
  // A signal that comes during the start gives its name in place of the config.
  const config = await Promise.race([starting, stopping]);
  if (typeof config === "object") {
    await drainStderr();
    announce(daemonTable(config) + (site.url ? `\n\nLive page: ${site.url}` : ""));
  }
  log.info(`stopping on ${await stopping}`);
  await herd.stop();
}

/** Unlike a command's result, this must not end the process when nobody reads it. */
function announce(text: string): void {
  try {
    writeAllSync(Deno.stdout, new TextEncoder().encode(`${text}\n`));
  } catch {
    // The daemons run all the same.
  }
}
