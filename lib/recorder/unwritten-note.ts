/**
 * Tells the next start what this yaqherd could not write, so that it becomes a `disk` hole.
 *
 * The note is one line of JSON, kept in two places. In the folder of runs it overwrites a file made
 * beforehand, which a full disk allows. In the user's data folder it outlasts a disk that is away.
 */
import { createHash } from "node:crypto";
import { dirname, join, resolve } from "node:path";
import { finishesWithin, withDeadline } from "../support/async.ts";
import { writeAll } from "../support/files.ts";
import { dataFolder } from "../support/folders.ts";
import type { Unwritten } from "./start-holes.ts";

/** By daemon. */
export type UnwrittenRows = ReadonlyMap<string, Unwritten>;

const VERSION = 1;
/** Room for some 500 daemons. */
const RESERVED_BYTES = 2 ** 16;
/** A disk that hangs must not hold up the start or the end of yaqherd. */
const PATIENCE_SECONDS = 2;

/** No method rejects. */
export class UnwrittenNote {
  readonly #name: string;
  readonly #inDataFolder: string;
  #written: { directory: string; isEmpty: boolean } | undefined;
  #writing: Promise<void> | undefined;

  /** Each config has its own note, as several supervisors may share a folder. */
  constructor(configFile: string) {
    const id = createHash("sha256").update(resolve(configFile)).digest("hex").slice(0, 12);
    this.#name = `.unwritten-${id}`;
    this.#inDataFolder = join(dataFolder("yaqd-state"), "yaqherd", `unwritten-${id}`);
  }

  async read(directory: string): Promise<UnwrittenRows> {
    const notes = await Promise.all(
      [join(directory, this.#name), this.#inDataFolder].map(readNote),
    );
    return new Map(notes.flat().sort(([, a], [, b]) => a.until - b.until));
  }

  /** Without rows, it only keeps room in the folder. It does nothing while a write is under way. */
  update(directory: string, rows: UnwrittenRows): void {
    const isEmpty = rows.size === 0;
    const isSame = isEmpty && this.#written?.isEmpty && this.#written.directory === directory;
    if (this.#writing || isSame) return;
    this.#writing = this.#write(directory, rows).finally(() => this.#writing = undefined);
  }

  /** Leaves the last note, or none if all was written. */
  async close(directory: string, rows: UnwrittenRows): Promise<void> {
    if (this.#writing) await finishesWithin(this.#writing, PATIENCE_SECONDS);
    const paths = [join(directory, this.#name), this.#inDataFolder];
    const work = rows.size > 0
      ? this.#write(directory, rows)
      : Promise.allSettled(paths.map((path) => Deno.remove(path)));
    await finishesWithin(work, PATIENCE_SECONDS);
  }

  async #write(directory: string, rows: UnwrittenRows): Promise<void> {
    const line = `${JSON.stringify({ version: VERSION, daemons: [...rows] })}\n`;
    const left = this.#written?.directory ?? directory;
    await Promise.allSettled([
      overwrite(join(directory, this.#name), line.padEnd(RESERVED_BYTES)),
      left !== directory && Deno.remove(join(left, this.#name)),
      rows.size === 0 ? Deno.remove(this.#inDataFolder) : this.#writeInDataFolder(line),
    ]);
    this.#written = { directory, isEmpty: rows.size === 0 };
  }

  async #writeInDataFolder(line: string): Promise<void> {
    await Deno.mkdir(dirname(this.#inDataFolder), { recursive: true });
    await overwrite(this.#inDataFolder, line);
  }
}

/** In place: a new file, or a truncated one, would need room on the disk. */
async function overwrite(path: string, text: string): Promise<void> {
  using file = await Deno.open(path, { write: true, create: true });
  await writeAll(file, new TextEncoder().encode(text));
}

async function readNote(path: string): Promise<[string, Unwritten][]> {
  try {
    const text = await withDeadline(Deno.readTextFile(path), PATIENCE_SECONDS, "no answer");
    const { version, daemons } = JSON.parse(text.split("\n")[0]);
    return version === VERSION ? [...new Map<string, Unwritten>(daemons)] : [];
  } catch {
    // There is none, or a power cut has torn it. The hole then shows as `stopped`.
    return [];
  }
}
