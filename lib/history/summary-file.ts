/**
 * A run's summary on disk, in the folder `.summaries` beside the run. Summaries are derived: one that
 * is missing, damaged, out of date or of another version is ignored, and made again.
 *
 * The file is a 32-bit length, a head of that length, then each level. Head and levels are
 * compressed with zlib, whose checksum shows damage.
 */
import { basename, dirname, join } from "node:path";
import { deflateSync, inflateSync } from "node:zlib";
import { parsePythonJson, toPythonJson } from "../documents/json.ts";
import { readAt } from "../documents/read.ts";
import { errorMessage } from "../support/errors.ts";
import { statOf, writeAll, writeThenRename } from "../support/files.ts";
import { bytesOf } from "../support/ndarray.ts";
import type { RunOutline } from "./outline.ts";
import type { Level } from "./summary.ts";

/** Raise it with any change to the head, to the buckets or to `summaryKeys`. */
const VERSION = 1;
const FOLDER = ".summaries";
const ENDING = ".summary";

/** The folder does not take a summary: it is read-only, or the disk is full. */
export class SummaryWriteError extends Error {}

interface SummaryHead {
  /** The `stampOf` the run when it was summarised. */
  readonly stamp: string;
  readonly outline: RunOutline;
}

export interface LevelPlace {
  readonly width: number;
  readonly offset: number;
  readonly length: number;
}

/** Changes whenever the run's file does. */
export function stampOf(runPath: string): string {
  const found = statOf(runPath);
  return `${found?.size} ${found?.mtime?.getTime()}`;
}

function pathOf(runPath: string): string {
  return join(dirname(runPath), FOLDER, basename(runPath) + ENDING);
}

export async function writeSummary(
  runPath: string,
  head: SummaryHead,
  levels: readonly Level[],
): Promise<void> {
  const blocks = levels.map(({ data }) => deflateSync(bytesOf(data), { level: 1 }));
  const sizes = levels.map(({ width }, at) => [width, blocks[at].length]);
  const text = deflateSync(toPythonJson({ version: VERSION, ...head, sizes }));
  const path = pathOf(runPath);
  try {
    // Not recursive: a folder of runs that has been unmounted must not be made anew.
    if (!statOf(dirname(path))) await Deno.mkdir(dirname(path));
    await writeThenRename(`${path}.${Deno.pid}.tmp`, path, async (file) => {
      for (const part of [bytesOf(Uint32Array.of(text.length)), text, ...blocks]) {
        await writeAll(file, part);
      }
    });
  } catch (cause) {
    throw new SummaryWriteError(errorMessage(cause), { cause });
  }
}

/** Undefined unless there is a sound summary of the run as it is now. */
export function readSummaryHead(
  runPath: string,
  stamp: string,
): SummaryHead & { levels: LevelPlace[] } | undefined {
  try {
    using file = Deno.openSync(pathOf(runPath));
    const [length] = new Uint32Array(readAt(file, 0, new Uint8Array(4)).buffer);
    if (length > file.statSync().size) return undefined;
    const text = inflateSync(readAt(file, 4, new Uint8Array(length))).toString();
    const head = parsePythonJson(text) as SummaryHead & { version: number; sizes: number[][] };
    if (head.version !== VERSION || head.stamp !== stamp) return undefined;
    let end = 4 + length;
    const levels = head.sizes.map(([width, length]) => ({
      width,
      length,
      offset: (end += length) - length,
    }));
    return { ...head, levels };
  } catch {
    return undefined;
  }
}

/** Undefined if the file has gone, or is damaged. */
export function readLevel(
  runPath: string,
  { offset, length }: LevelPlace,
): Float64Array | undefined {
  try {
    using file = Deno.openSync(pathOf(runPath));
    const bytes = inflateSync(readAt(file, offset, new Uint8Array(length)), {
      chunkSize: 4 * length + 64,
    });
    return new Float64Array(new Uint8Array(bytes).buffer);
  } catch {
    return undefined;
  }
}

/** The names of the runs that have a summary. Removes the summaries of runs that are gone. */
export async function pruneSummaries(directory: string): Promise<Set<string>> {
  const kept = new Set<string>();
  const runs = new Set([...Deno.readDirSync(directory)].map(({ name }) => name));
  for (const { name } of runs.has(FOLDER) ? Deno.readDirSync(join(directory, FOLDER)) : []) {
    const [, run, temporary] = /^(.+)\.summary(\.\d+\.tmp)?$/.exec(name) ?? [];
    if (runs.has(run) && !temporary) kept.add(run);
    // One that is left behind does no harm, and is tried again.
    else if (run && !runs.has(run)) {
      await Deno.remove(join(directory, FOLDER, name)).catch(() => {});
    }
  }
  return kept;
}
