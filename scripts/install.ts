/** `deno task install`: a copy in ROOT/lib/yaqherd, and the command ROOT/bin/yaqherd. */
import { existsSync } from "node:fs";
import { homedir } from "node:os";
import { basename, delimiter, dirname, join, resolve } from "node:path";
import { Command } from "commander";
import { UsageError } from "../lib/support/errors.ts";
import { IS_COPY, makeCopy, usersFiles } from "./copy.ts";
import { LAUNCHER_MARK, shellLauncher, shellQuoted, windowsLauncher } from "./launchers.ts";
import { PROJECT, run, runTask, temporaryFolder, typedPath, writeFile } from "./project.ts";

const isWindows = Deno.build.os === "windows";
const COMMAND = isWindows ? "yaqherd.cmd" : "yaqherd";
const SEARCH_PATH = (Deno.env.get("PATH") ?? "").split(delimiter).filter(Boolean)
  .map((folder) => resolve(folder));

async function install({ root = defaultRoot() }: { root?: string }): Promise<void> {
  const folder = join(root, "lib", "yaqherd");
  const command = join(root, "bin", COMMAND);
  if (existsSync(command) && !isLauncher(command)) {
    throw new UsageError(`${command} was not put there by this task; remove it, or give --root`);
  }
  const isUpgrade = existsSync(folder);
  // The new copy is built and tried beside the old one, which a failure leaves as it was.
  using staging = temporaryFolder(dirname(folder));
  const fresh = join(staging.path, "new");
  // Deno joins a copy's libraries by links, which on Windows not every drive can hold.
  const holdsLibraries = !isWindows || IS_COPY;
  await makeCopy(fresh, holdsLibraries);
  await run(Deno.execPath(), ["run", "-A", "main.ts", "--version"], { cwd: fresh });
  const launcher = join(staging.path, COMMAND);
  const installed = { folder, deno: Deno.execPath() };
  writeFile(launcher, (isWindows ? windowsLauncher : shellLauncher)(installed), 0o755);
  Deno.mkdirSync(dirname(command), { recursive: true });
  Deno.copyFileSync(launcher, command);
  if (isUpgrade) setAside(folder, join(staging.path, "old"));
  // Windows links folders by absolute paths, so Deno must make the links again after the move.
  if (isWindows && holdsLibraries) {
    Deno.removeSync(join(fresh, "node_modules", ".deno", ".setup-cache.bin"));
  }
  Deno.renameSync(fresh, folder);

  console.log(`Installed yaqherd ${PROJECT.version}: ${command}, which runs ${folder}`);
  if (isUpgrade) console.log("If yaqherd is running, restart it now.");
  adviseOnPath(command);
}

/** Where it is installed already, else the first of the user's own places that is on the PATH. */
function defaultRoot(): string {
  const chosen = Deno.env.get("DENO_INSTALL_ROOT");
  if (chosen) return typedPath(basename(chosen) === "bin" ? dirname(chosen) : chosen);
  const roots = [join(homedir(), ".deno"), join(homedir(), ".local")];
  if (!isWindows && Deno.uid() === 0) roots.push("/usr/local");
  return roots.find((root) => isLauncher(join(root, "bin", COMMAND))) ??
    roots.find((root) => SEARCH_PATH.includes(join(root, "bin"))) ?? roots[0];
}

function isLauncher(path: string): boolean {
  return existsSync(path) && Deno.statSync(path).size < 2 ** 16 &&
    Deno.readTextFileSync(path).includes(LAUNCHER_MARK);
}

/** An old copy is thrown away only if nothing in it is the user's. */
function setAside(folder: string, discarded: string): void {
  const theirs = usersFiles(folder);
  if (theirs.length === 0) return Deno.renameSync(folder, discarded);
  const kept = `${folder}-before-${new Date().toISOString().replace(/[-:.]/g, "")}`;
  Deno.renameSync(folder, kept);
  console.log(`The old copy has added or changed files, such as ${theirs[0]}. It is now ${kept}`);
}

function adviseOnPath(command: string): void {
  const bin = dirname(command);
  const first = SEARCH_PATH.map((folder) => join(folder, COMMAND)).find((path) => existsSync(path));
  if (first !== undefined && Deno.realPathSync(first) === Deno.realPathSync(command)) return;
  if (SEARCH_PATH.includes(bin)) console.log(`But ${first} comes before it on the PATH.`);
  else if (isWindows) console.log(`Add ${bin} to your PATH.`);
  else console.log(`Add this to your shell's profile:\n  export PATH=${shellQuoted(bin)}:"$PATH"`);
}

await runTask(
  new Command("deno task install")
    .description("Installs or upgrades the yaqherd command. This folder can be deleted afterwards.")
    .option("--root <folder>", "install into its bin and lib; by default ~/.deno", typedPath)
    .action((options) =>
      install(options).catch((error) => {
        if (!(error instanceof Deno.errors.PermissionDenied)) throw error;
        throw new Error(`${error.message}\nGive --root a folder that you may write to.`);
      })
    ),
);
