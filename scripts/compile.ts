/** `deno task compile`: one executable, made by `deno compile`. */
import { existsSync } from "node:fs";
import { join } from "node:path";
import { Command } from "commander";
import { PROGRAM, ROOT, run, runTask, typedPath } from "./project.ts";

async function compile({ output, target }: { output: string; target?: string }): Promise<void> {
  const [main, ...folders] = PROGRAM;
  const { code } = await new Deno.Command(Deno.execPath(), {
    cwd: ROOT,
    args: [
      "compile",
      "--allow-all",
      "--no-check",
      "--exclude-unused-npm",
      ...folders.flatMap((folder) => ["--include", folder]),
      ...(await testsOfLibraries()).flatMap((folder) => ["--exclude", folder]),
      ...target ? ["--target", target] : [],
      "--output",
      output,
      main,
    ],
  }).spawn().status;
  Deno.exit(code);
}

/** Deno 2.9.6 parses their data files as code, and overflows its stack on those of bintrees. */
async function testsOfLibraries(): Promise<string[]> {
  await run(Deno.execPath(), ["install"], { cwd: ROOT });
  const info = await run(Deno.execPath(), ["info", "--json", PROGRAM[0]], { cwd: ROOT });
  return Object.values<{ localPath: string }>(JSON.parse(info).npmPackages)
    .map(({ localPath }) => join(localPath, "test"))
    .filter((folder) => existsSync(folder));
}

await runTask(
  new Command("deno task compile")
    .description("Builds one executable that needs neither Deno nor this folder.")
    .option("--target <triple>", "another system, such as aarch64-unknown-linux-gnu")
    .option("-o, --output <file>", "where to write it", typedPath, join(ROOT, "dist", "yaqherd"))
    .action(compile),
);
