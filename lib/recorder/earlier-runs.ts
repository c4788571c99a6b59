/** Reads from a folder's newest runs where the last recording ended. */
import { extentsOf } from "../documents/extents.ts";
import { isRecorded } from "../documents/metadata.ts";
import { nameStreams } from "../documents/naming.ts";
import { readStart, readStop } from "../documents/read.ts";
import { isBeingWritten } from "../documents/run-file.ts";
import { survey } from "../documents/survey.ts";
import type { RunStart, RunStop } from "../documents/types.ts";
import { documentsPathOf, readIndex } from "../packed/format.ts";
import { isPackedPath, listRuns, packedPathOf } from "../packed/paths.ts";
import { yieldToEventLoop } from "../support/async.ts";
import { statOrNothing } from "./missing-runs.ts";

interface EarlierRun {
  readonly path: string;
  readonly start: RunStart & { scan_id: number };
}

/** How many runs are read beyond the last one, so that a start takes no longer in a full folder. */
const RUNS_READ = 32;
/** A daemon whose last row is older than this when a run ends had nothing more to give. */
const QUIET_SECONDS = 5;

/**
 * The newest runs, highest `scan_id` first. A clock that was set back puts the names out of order,
 * so it reads on until it has seen `lastScanId`.
 */
export async function newestRuns(directory: string, lastScanId: number): Promise<EarlierRun[]> {
  const runs: EarlierRun[] = [];
  let left = Infinity;
  for (const [index, path] of listRuns(directory).reverse().entries()) {
    if (left-- === 0) break;
    if (index % 100 === 99) await yieldToEventLoop();
    try {
      const start = readStart(documentsOf(path)) as EarlierRun["start"];
      if (Number.isSafeInteger(start.scan_id)) runs.push({ path, start });
      if (start.scan_id === lastScanId) left = Math.min(left, RUNS_READ);
    } catch {
      // The catalog warns of a file that cannot be read.
    }
  }
  return runs.sort((a, b) => b.start.scan_id - a.start.scan_id);
}

/** By daemon, the Unix time up to which `runs` tell of it. A daemon that none has is left out. */
export async function recordedUntil(
  runs: readonly EarlierRun[],
  daemons: readonly string[],
): Promise<Map<string, number>> {
  const ends = new Map<string, number>();
  const sought = new Set(daemons);
  for (const { path, start } of runs) {
    const detectors = Array.isArray(start.detectors) ? start.detectors : [];
    const present = [...sought].filter((name) => detectors.includes(streamOf(name)));
    if (present.length === 0 || !isRecorded(start)) continue;
    const stop = await stopOf(path).catch(() => undefined);
    for (const name of stop ? present : []) {
      const end = endOf(stop!, streamOf(name));
      // A run that was cut off before it had caught up leaves the answer to the run before it.
      ends.set(name, end ?? start.time);
      if (end !== undefined) sought.delete(name);
    }
  }
  return ends;
}

function endOf(stop: RunStop, stream: string): number | undefined {
  const extents = extentsOf(stop);
  if (!extents) return stop.time;
  const extent = extents[stream];
  if (stop.exit_status !== "success") return (extent ?? extents.primary)?.complete_until;
  const isRecent = extent && extent.until <= stop.time && extent.until > stop.time - QUIET_SECONDS;
  return isRecent ? extent.until : stop.time;
}

/** Undefined for a run that another recorder is writing. */
async function stopOf(path: string): Promise<RunStop | undefined> {
  const stop = readStop(documentsOf(path));
  return stop ?? (isBeingWritten(path) ? undefined : (await survey(path))?.stop);
}

function documentsOf(path: string): string {
  if (!isPackedPath(path) && statOrNothing(path)) return path;
  const packed = packedPathOf(path);
  return documentsPathOf(packed, readIndex(packed).format);
}

function streamOf(name: string): string {
  return nameStreams([{ name, fields: [] }])[0].stream;
}
