/** A copy of yaqherd that holds its own libraries, and so needs neither a clone nor a network. */
import { createHash } from "node:crypto";
import { existsSync } from "node:fs";
import { join } from "node:path";
import { filesIn, namesIn, PROGRAM, PROJECT, ROOT, run, writeFile } from "./project.ts";

const SHIPPED = [
  ...PROGRAM,
  ...["install", "copy", "launchers", "project"].map((name) => `scripts/${name}.ts`),
  "config/examples",
  "docs",
  "python",
  "README.md",
  "LICENSE",
];
const CHECKSUMS = "checksums.json";
/** Deno changes these when a user's driver imports a library. */
const MANAGED_BY_DENO = ["node_modules", "deno.lock"];
const NOTHING = /(?!)/;

interface LockFile {
  specifiers: Record<string, string>;
  npm: Record<string, { dependencies?: string[]; optionalDependencies?: string[] }>;
}

/** Whether this is itself a copy, as an unpacked archive is. Its libraries then need no network. */
export const IS_COPY = existsSync(join(ROOT, CHECKSUMS));

/** Without `holdsLibraries`, they are in Deno's cache, as a clone's are. */
export async function makeCopy(folder: string, holdsLibraries = true): Promise<void> {
  copyFiles(filesIn(ROOT, [...SHIPPED, "deno.lock"]), folder);
  writeJson(join(folder, "deno.json"), {
    version: PROJECT.version,
    tasks: { cli: PROJECT.tasks.cli, install: PROJECT.tasks.install },
    imports: usedImports(),
    nodeModulesDir: holdsLibraries ? "auto" : "none",
    unstable: PROJECT.unstable,
  });
  if (IS_COPY) copyFiles(libraryFiles(ROOT).files, folder);
  else await lockLibraries(folder);
  await run(Deno.execPath(), ["install", "--frozen"], { cwd: folder });
  writeJson(join(folder, CHECKSUMS), checksums(folder));
}

/** The files in a copy that its user added or changed. */
export function usersFiles(folder: string): string[] {
  const path = join(folder, CHECKSUMS);
  const shipped = existsSync(path) ? JSON.parse(Deno.readTextFileSync(path)) : {};
  return Object.entries(checksums(folder))
    .filter(([file, checksum]) => shipped[file] !== checksum)
    .map(([file]) => file);
}

/** The libraries' own files. Deno makes the links between them, which not every system can unpack. */
export function libraryFiles(folder: string): { files: string[]; madeByDeno: string[] } {
  const isLibrary = (file: string): boolean =>
    /^node_modules\/\.deno\/[^./]/.test(file) && !file.includes("/.bin/") &&
    Deno.lstatSync(join(folder, file)).isFile;
  const { files = [], madeByDeno = [] } = Object.groupBy(
    filesIn(folder, ["node_modules"], NOTHING),
    (file) => isLibrary(file) ? "files" : "madeByDeno",
  );
  return { files, madeByDeno };
}

/** Leaves out the libraries that only tests use. */
function usedImports(): Record<string, string> {
  const source = filesIn(ROOT, PROGRAM).map((file) => Deno.readTextFileSync(join(ROOT, file)))
    .join("\n");
  return Object.fromEntries(
    Object.entries(PROJECT.imports).filter(([name, target]) =>
      !target.startsWith("npm:") || source.includes(`"${name}"`) || source.includes(`"${name}/`)
    ),
  );
}

function copyFiles(files: readonly string[], folder: string): void {
  for (const file of files) writeFile(join(folder, file), Deno.readFileSync(join(ROOT, file)));
}

/**
 * Optional dependencies are native code that yaqherd never loads. Left in the lock file, they would
 * send Deno to the network on every system but the one that made the copy.
 */
async function lockLibraries(folder: string): Promise<void> {
  await run(Deno.execPath(), ["install", "--lockfile-only"], { cwd: folder });
  const path = join(folder, "deno.lock");
  const lock: LockFile = JSON.parse(Deno.readTextFileSync(path));
  const ids = Object.keys(lock.npm);
  // A dependency is `name`, or `name@version` if there are several, after `alias@npm:` if renamed.
  const idOf = (dependency: string): string => {
    const name = dependency.replace(/^.+@npm:/, "");
    return ids.find((id) => id === name || id.startsWith(`${name}@`))!;
  };
  const needed = new Set(
    Object.entries(lock.specifiers).map(([specifier, version]) =>
      `${specifier.slice("npm:".length, specifier.lastIndexOf("@"))}@${version}`
    ),
  );
  for (const id of needed) {
    delete lock.npm[id].optionalDependencies;
    for (const dependency of lock.npm[id].dependencies ?? []) needed.add(idOf(dependency));
  }
  for (const id of ids) if (!needed.has(id)) delete lock.npm[id];
  writeJson(path, lock);
}

function checksums(folder: string): Record<string, string> {
  const names = namesIn(folder).filter((name) => ![...MANAGED_BY_DENO, CHECKSUMS].includes(name));
  return Object.fromEntries(
    filesIn(folder, names, /\/__pycache__$/).map((file) => [file, checksum(join(folder, file))]),
  );
}

function checksum(path: string): string {
  const { isFile, size } = Deno.lstatSync(path);
  // Nothing of ours is a link, or as large as a recorded run can be.
  if (!isFile || size > 2 ** 26) return "not shipped";
  return createHash("sha256").update(Deno.readFileSync(path)).digest("hex");
}

function writeJson(path: string, value: unknown): void {
  writeFile(path, `${JSON.stringify(value, null, 2)}\n`);
}
