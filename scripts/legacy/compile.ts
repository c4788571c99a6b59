/**
 * `deno task compile:legacy`: an executable made by Deno 1.41.0, the last that needs no separate
 * runtime to be downloaded. What that Deno lacks is made up for in this folder, and nowhere else.
 */
import { homedir } from "node:os";
import { dirname, join } from "node:path";
import { Command } from "commander";
import { UsageError } from "../../lib/support/errors.ts";
import { createEnvironment } from "../conda.ts";
import { ROOT, run, runTask, temporaryFolder, typedPath } from "../project.ts";
import { stage } from "./stage.ts";

const VERSION = "1.41.0";
const UNSTABLE = ["ffi", "fs", "http"];

async function compile({ deno, output }: { deno?: string; output: string }): Promise<void> {
  if (Deno.build.os !== "linux") throw new UsageError('this is for Linux; use "deno task compile"');
  deno ??= await denoFromCondaForge();
  const found = await run(deno, ["--version"]).catch(() => "no program");
  if (!found.startsWith(`deno ${VERSION} `)) {
    throw new UsageError(`--deno must name Deno ${VERSION}; ${deno} is ${found.split("\n")[0]}`);
  }
  using staging = temporaryFolder();
  const source = join(staging.path, "source");
  await stage(source);
  Deno.mkdirSync(dirname(output), { recursive: true });
  const flags = [
    "-A",
    "--no-check",
    "--no-config",
    ...UNSTABLE.map((name) => `--unstable-${name}`),
  ];
  await run(deno, ["compile", ...flags, "--import-map=imports.json", "-o", output, "start.js"], {
    cwd: source,
    env: { DENORT_BIN: deno, DENO_DIR: join(staging.path, "cache"), DENO_TLS_CA_STORE: "system" },
  });
  console.log(`Wrote ${output}`);
}

async function denoFromCondaForge(): Promise<string> {
  const prefix = join(homedir(), ".cache", `yaqherd-deno-${VERSION}`);
  await createEnvironment(prefix, [`deno=${VERSION}`]).catch((error) => {
    throw new Error(`${error.message}\nOr give --deno the path of a Deno ${VERSION}.`);
  });
  return join(prefix, "bin", "deno");
}

await runTask(
  new Command("deno task compile:legacy")
    .description(`Builds one executable with Deno ${VERSION}.`)
    .option("--deno <file>", "that Deno; by default it is installed from conda-forge", typedPath)
    .option(
      "-o, --output <file>",
      "where to write it",
      typedPath,
      join(ROOT, "dist", "yaqherd-legacy"),
    )
    .action(compile),
);
