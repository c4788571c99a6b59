/** Runs that are files, in folders or named by globs. */
import { globSync } from "node:fs";
import { dirname, join } from "node:path";
import { readStart } from "../../documents/read.ts";
import { isBeingWritten, runFileName } from "../../documents/run-file.ts";
import type { RunFormat } from "../../documents/types.ts";
import { documentsFileIn, isPackedPath, listRuns, packedPathOf } from "../../packed/paths.ts";
import { errorMessage, UsageError } from "../../support/errors.ts";
import { statOf } from "../../support/files.ts";
import { type Filter, matches } from "../filter.ts";
import type { CopyOutcome, Store, StoredRun, Warn } from "../store.ts";
import { PackedCache } from "./packed-cache.ts";
import { PackableFileRun, PackedFileRun } from "./packed-file-run.ts";
import { startFault } from "./start-fault.ts";
import { writeRun } from "./write-run.ts";

export interface FileSource {
  kind: "files";
  location: string;
  folders: readonly string[];
  files: readonly string[];
  globs: readonly string[];
  /** Where copies go, and as what. Without a format, a file keeps its own. */
  destination?: { folder: string; format?: RunFormat };
  /** The config that names this folder has `pack_after`. */
  willBePacked?: boolean;
}

type FileRun = PackableFileRun | PackedFileRun;

/** A pattern for plain runs also finds those that have been packed since it was written. */
export function globRuns(glob: string): string[] {
  return [...new Set([glob, packedPathOf(glob)])].flatMap((each) => globSync(each)).sort()
    .filter((path) => !isPackedPath(dirname(path)));
}

/** The paths of the runs, plain and packed. */
export function filesOf({ folders, files, globs }: FileSource): string[] {
  const present = folders.filter((folder) => statOf(folder)?.isDirectory);
  return [...new Set([...present.flatMap(listRuns), ...files, ...globs.flatMap(globRuns)])];
}

export class FileStore implements Store {
  readonly location: string;
  /** A start document never changes, so each file's is read once. */
  #byPath = new Map<string, FileRun>();
  #byUid?: Map<string, FileRun>;

  constructor(
    readonly source: FileSource,
    readonly warn: Warn,
    readonly cache: PackedCache = new PackedCache(),
  ) {
    this.location = source.location;
  }

  async *find(filter: Filter): AsyncGenerator<StoredRun> {
    const runs = [...(await this.#scan()).values()].filter((run) => matches(run.start, filter));
    const scanId = (run: FileRun): number => Number(run.start.scan_id) || 0;
    runs.sort((a, b) => b.start.time - a.start.time || scanId(b) - scanId(a));
    for (const run of runs) {
      // The stop is read twice, as the writer may have closed the run in between.
      if (!await run.quickStop() && !isBeingWritten(run.path) && !await run.quickStop()) {
        this.warn(
          `${run.path}: does not end in a stop document; ` +
            `unless it is still being written, "yaqherd runs repair" mends it`,
        );
      }
      yield run;
    }
  }

  async #scan(): Promise<Map<string, FileRun>> {
    const byPath = new Map<string, FileRun>();
    const byUid = new Map<string, FileRun>();
    for (const path of filesOf(this.source)) {
      const run = this.#byPath.get(path) ?? this.#open(path);
      if (!run) continue;
      byPath.set(path, run);
      const twin = byUid.get(run.start.uid);
      const isBetter = !twin || !await twin.quickStop() && await run.quickStop() !== undefined;
      if (isBetter) byUid.set(run.start.uid, run);
      if (twin && packedPathOf(twin.path) !== packedPathOf(run.path)) {
        const [used, other] = isBetter ? [run, twin] : [twin, run];
        this.warn(`${other.path}: holds the same run as ${used.path}, which is the one read`);
      }
    }
    this.#byPath = byPath;
    return this.#byUid = byUid;
  }

  #open(path: string): FileRun | undefined {
    try {
      const start = readStart(documentsFileIn(path));
      if (isPackedPath(path)) {
        if (!start) throw new Error("its documents file is damaged");
        return new PackedFileRun(path, start, this.warn, this.cache);
      }
      if (start) return new PackableFileRun(path, start, this.warn, this.cache);
      if (isBeingWritten(path)) return undefined;
      const fault = Deno.statSync(path).size === 0
        ? "is empty"
        : `${startFault(path)}; "yaqherd runs repair" saves any rows in it, or else sets it aside`;
      this.warn(`${path}: ${fault}`);
    } catch (error) {
      const packedPath = packedPathOf(path);
      if (!statOf(path) && statOf(packedPath)) return this.#open(packedPath);
      this.warn(`${path}: cannot be read: ${errorMessage(error)}`);
    }
    return undefined;
  }

  async put(run: StoredRun): Promise<CopyOutcome> {
    const { destination } = this.source;
    if (!destination) throw new UsageError(`${this.location} names no one folder to copy runs to`);
    const runs = this.#byUid ?? await this.#scan();
    const present = runs.get(run.start.uid);
    if (present && (isBeingWritten(present.path) || !await holdsMore(run, present))) {
      return "already there";
    }
    if (present && isPackedPath(present.path)) {
      throw new Error(`it holds rows that ${present.path} lacks, and a packed run cannot grow`);
    }
    const isJsonl = /\.jsonl$/i.test(documentsFileIn(present?.path ?? run.path ?? ""));
    const format = !present && destination.format || (isJsonl ? "jsonl" : "msgpack");
    const path = present?.path ?? join(destination.folder, runFileName(run.start, format));
    await writeRun(run, path, format);
    runs.set(run.start.uid, new PackableFileRun(path, run.start, this.warn, this.cache));
    return present ? "updated" : "copied";
  }

  close(): Promise<void> {
    return Promise.resolve();
  }
}

/** Whether `run` has more than `copy`. Throws if each has rows that the other lacks. */
async function holdsMore(run: StoredRun, copy: StoredRun): Promise<boolean> {
  const [stop, copyStop] = [await run.stop(), await copy.stop()];
  const isSameSize = run.path && statOf(run.path)?.size === statOf(copy.path!)?.size;
  if (stop && stop.uid === copyStop?.uid && isSameSize) return false;
  const descriptors = [...await run.descriptors(), ...await copy.descriptors()];
  const [spans, copied] = [await run.spans(descriptors), await copy.spans(descriptors)];
  const hasMore = spans.some(({ rows }, at) => rows > copied[at].rows);
  const hasFewer = spans.some(({ rows }, at) => rows < copied[at].rows);
  if (hasMore && hasFewer) {
    throw new Error(`it and ${copy.location} each hold rows that the other lacks; keep both`);
  }
  return hasMore || !hasFewer && !!stop && !copyStop;
}
