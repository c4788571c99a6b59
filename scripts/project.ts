/** What the build tasks share. */
import { dirname, join, resolve } from "node:path";
import { fileURLToPath } from "node:url";
import type { Command } from "commander";
import { errorMessage, UsageError } from "../lib/support/errors.ts";

export const ROOT = dirname(dirname(fileURLToPath(import.meta.url)));

/** All that the program may load. It is shipped whole, so no worker or asset can be forgotten. */
export const PROGRAM = ["main.ts", "lib", "daemons"];

interface DenoConfig {
  readonly version: string;
  readonly unstable: readonly string[];
  readonly tasks: Readonly<Record<string, string>>;
  readonly imports: Readonly<Record<string, string>>;
}

export const PROJECT: DenoConfig = JSON.parse(Deno.readTextFileSync(join(ROOT, "deno.json")));

/** What editors, Python and the system leave behind. */
const STRAY_FILES = /\/\.|~$|\/__pycache__$|\.egg-info$|^python\/(build|dist|venv)$/;

/** The files at and below `paths`, relative to `root` and with forward slashes. */
export function filesIn(root: string, paths: readonly string[], skipped = STRAY_FILES): string[] {
  return paths.flatMap((path) => {
    try {
      if (!Deno.lstatSync(join(root, path)).isDirectory) return [path];
    } catch (error) {
      if (error instanceof Deno.errors.NotFound) return [];
      throw error;
    }
    const children = namesIn(join(root, path)).map((name) => `${path}/${name}`);
    return filesIn(root, children.filter((child) => !skipped.test(child)), skipped);
  });
}

export function namesIn(folder: string): string[] {
  return [...Deno.readDirSync(folder)].map(({ name }) => name).sort();
}

export function writeFile(path: string, content: string | Uint8Array, mode = 0o644): void {
  Deno.mkdirSync(dirname(path), { recursive: true });
  if (typeof content === "string") Deno.writeTextFileSync(path, content, { mode });
  else Deno.writeFileSync(path, content, { mode });
}

/** A task runs in the project's folder, but a path in its arguments starts where it was typed. */
export function typedPath(path: string): string {
  return resolve(Deno.env.get("INIT_CWD") ?? ".", path);
}

/** A folder that `using` removes, unless it was moved away. */
export function temporaryFolder(parent?: string): { path: string } & Disposable {
  if (parent) Deno.mkdirSync(parent, { recursive: true });
  const path = Deno.makeTempDirSync({ dir: parent, prefix: "yaqherd-build-" });
  return { path, [Symbol.dispose]: () => Deno.removeSync(path, { recursive: true }) };
}

/** Runs a program to its end, and shows what it said only if it fails. */
export async function run(
  program: string,
  args: readonly string[],
  options: Deno.CommandOptions = {},
): Promise<string> {
  const { success, stdout, stderr } = await new Deno.Command(program, {
    args: [...args],
    ...options,
  }).output();
  const decoder = new TextDecoder();
  if (success) return decoder.decode(stdout);
  throw new Error(`${program} ${args[0]} failed:\n${decoder.decode(stderr).trim()}`);
}

/** Ends with a sentence instead of a stack trace, and with the exit status of `yaqherd`. */
export async function runTask(task: Command): Promise<void> {
  try {
    await task.parseAsync(Deno.args, { from: "user" });
  } catch (error) {
    console.error(`error: ${errorMessage(error)}`);
    Deno.exit(error instanceof UsageError ? 2 : 1);
  }
}
