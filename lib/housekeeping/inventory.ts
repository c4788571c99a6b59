/** The runs that yaqherd recorded in a folder. A run's files are read only when it is asked about. */
import { basename } from "node:path";
import { isRecorded } from "../documents/metadata.ts";
import { readStart, readStop } from "../documents/read.ts";
import { runFileName } from "../documents/run-file.ts";
import { progressKey } from "../outputs/progress-files.ts";
import { bytesOfRun, documentsFileIn, isOurRun, listRuns, packedPathOf } from "../packed/paths.ts";
import { statOf } from "../support/files.ts";

export interface ClosedRun {
  readonly path: string;
  /** Its name in the saved progress of outputs. */
  readonly key: string;
  /** As `recorderOf` gives it. */
  readonly recorder: string;
  readonly began: number;
  readonly ended: number;
  readonly bytes: number;
}

export class Inventory {
  /** Of the runs that have one of yaqherd's file names, by the time in that name. */
  paths: string[] = [];
  /** Null for a run that some other program wrote. */
  #known = new Map<string, ClosedRun | null>();

  constructor(readonly directory: string) {}

  refresh(): void {
    this.paths = statOf(this.directory) ? listRuns(this.directory).filter(isOurRun) : [];
    const present = new Set(this.paths);
    for (const path of this.#known.keys()) if (!present.has(path)) this.#known.delete(path);
  }

  /** Undefined if the run is open, damaged, gone or not yaqherd's own. */
  closedRun(path: string): ClosedRun | undefined {
    try {
      if (!this.#known.has(path)) this.#read(path);
    } catch {
      // The catalog warns of a run that cannot be read.
    }
    return this.#known.get(path) ?? undefined;
  }

  #read(path: string): void {
    const file = documentsFileIn(path);
    const stop = readStop(file);
    const start = stop && readStart(file);
    if (!start || stop.run_start !== start.uid || !Number.isFinite(stop.time)) return;
    // `runs copy` gives other programs' runs such names too. A link's target is not in this folder.
    const isOurs = isRecorded(start) &&
      packedPathOf(runFileName(start, "msgpack")) === basename(packedPathOf(path)) &&
      !Deno.lstatSync(path).isSymlink;
    const run = {
      path,
      key: progressKey(path, start),
      recorder: recorderOf(start),
      began: start.time,
      ended: stop.time,
      bytes: bytesOfRun(path),
    };
    this.#known.set(path, isOurs ? run : null);
  }
}

/** Tells the supervisors that share a folder apart, by two keys of their start documents. */
export function recorderOf({ hostname, config_file }: Readonly<Record<string, unknown>>): string {
  return JSON.stringify([hostname, config_file]);
}

/** When a run began, by its file name, such as `20260301T140000Z-<uid>.msgpack`. */
export function startTimeInName(path: string): number {
  const stamp = basename(path).replace(/^(....)(..)(..)T(..)(..)(..)Z.*/s, "$1-$2-$3T$4:$5:$6Z");
  return Date.parse(stamp) / 1000;
}
