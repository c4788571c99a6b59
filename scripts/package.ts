/** `deno task package`: an archive that runs on any system with only Deno, and no network. */
import { dirname, join } from "node:path";
import { Command } from "commander";
import { libraryFiles, makeCopy } from "./copy.ts";
import { shellLauncher, windowsLauncher } from "./launchers.ts";
import { PROJECT, ROOT, run, runTask, temporaryFolder, typedPath, writeFile } from "./project.ts";

const NAME = `yaqherd-${PROJECT.version}`;

async function pack({ output }: { output: string }): Promise<void> {
  using staging = temporaryFolder();
  const folder = join(staging.path, NAME);
  await makeCopy(folder);
  for (const file of libraryFiles(folder).madeByDeno) Deno.removeSync(join(folder, file));
  writeFile(join(folder, "yaqherd"), shellLauncher(), 0o755);
  writeFile(join(folder, "yaqherd.cmd"), windowsLauncher());
  // Relative paths, because GNU tar takes a colon in one for the name of another machine.
  await run("tar", ["-czf", "archive.tar.gz", NAME], { cwd: staging.path });
  Deno.mkdirSync(dirname(output), { recursive: true });
  Deno.copyFileSync(join(staging.path, "archive.tar.gz"), output);
  console.log(`Wrote ${output}. Unpack it and run ${NAME}/yaqherd`);
}

await runTask(
  new Command("deno task package")
    .description("Builds an archive that runs with only Deno, without a network.")
    .option(
      "-o, --output <file>",
      "where to write it",
      typedPath,
      join(ROOT, "dist", `${NAME}.tar.gz`),
    )
    .action(pack),
);
