/** `yaqherd try`: runs one daemon's driver alone, and shows what it makes of its device. */
import type { Command } from "commander";
import { loadDaemon } from "../../config/load-daemon.ts";
import { formatProblem } from "../../config/problems.ts";
import { findConfigFile } from "../../config/settings.ts";
import { errorMessage, UsageError } from "../../support/errors.ts";
import { writeToStderr } from "../../support/stderr.ts";
import { positiveInteger } from "../option-values.ts";
import { type ConfigOptions, withConfigOptions } from "../options.ts";

interface TryOptions extends ConfigOptions {
  readonly from?: string;
  readonly count: number;
}

export function addTryCommand(program: Command): void {
  withConfigOptions(program.command("try"))
    .description("open one daemon's device, and show what it sends beside what is made of it")
    .argument("<name>", "a daemon in the config, which may have enable = false")
    .option("--from <file>", 'read captured text in place of the device; "-" is standard input')
    .option(
      "-n, --count <number>",
      "stop after so many measurements or errors",
      positiveInteger,
      10,
    )
    .action(async (name: string, { config, kind, from, count }: TryOptions) => {
      const { spec, warnings } = await loadDaemon(findConfigFile(config, kind), name, kind);
      for (const warning of warnings) writeToStderr(`${formatProblem(warning)}\n`);
      const captured = from === undefined ? undefined : await readCapture(from);
      const { runTrial } = await import("./trial.ts");
      const measurements = await runTrial(spec, captured, captured ? Infinity : count);
      if (measurements === 0) Deno.exitCode = 1;
    });
}

async function readCapture(path: string): Promise<Uint8Array> {
  if (path === "-") return new Uint8Array(await new Response(Deno.stdin.readable).arrayBuffer());
  return await Deno.readFile(path).catch((error) => {
    throw new UsageError(`cannot read ${path}: ${errorMessage(error)}`);
  });
}
