/** Appends documents to a run's file, which ends with a whole record whichever write fails. */
import { dirname } from "node:path";
import { derivedUids } from "../documents/columns.ts";
import { encodeDocument } from "../documents/encode.ts";
import { emptyExtent, type Extent, widenExtent } from "../documents/extents.ts";
import { createRunFile, type RunFile, syncFolder } from "../documents/run-file.ts";
import type { Column, Descriptor, NamedDocument, RunFormat, RunStart } from "../documents/types.ts";
import type { Hole } from "../ring/holes.ts";
import { systemClock } from "../support/clock.ts";
import { errorMessage } from "../support/errors.ts";
import { writeAllSync } from "../support/files.ts";
import { statOrNothing } from "./missing-runs.ts";

/** Follows one write. */
export interface WriteListener {
  /** Called before the write, with the size that the file will have. */
  announce(fileSize: number): void;
  /** Called after it, also if it failed, with the size that the file has. */
  settle(fileSize: number): void;
}

export type StreamLayout = Pick<Descriptor, "name" | "data_keys" | "object_keys" | "configuration">;

export interface Rows {
  readonly stream: string;
  readonly time: Float64Array | readonly number[];
  readonly data: Record<string, Column>;
  /** By default, each value has its row's time. */
  readonly timestamps?: Record<string, Column>;
}

export function isDiskFull(error: unknown, system = Deno.build.os): boolean {
  const message = errorMessage(error);
  // Windows words its errors in the user's language. These are a full disk, twice, and a quota.
  if (system === "windows" && /\(os error (39|112|1295)\)/.test(message)) return true;
  return /no space left|quota exceeded/i.test(message);
}

const DELETED = "the file was deleted while it was being written";

export class RunWriter {
  size = 0;
  /** Whether it holds measurements, and not only the documents that every run has. */
  hasContent = false;
  /** Why no more can be written to this file. A full disk is no such reason. */
  fault: string | undefined;
  /** For the next run to tell: rows that were written, and that the disk may not have kept. */
  hole: Hole | undefined;
  readonly #run: RunFile;
  readonly #streams = new Map<string, { descriptor: string; rows: number; extent: Extent }>();
  #syncedSize = 0;
  /** Unix time at which the last sync that succeeded began. */
  #confirmedUntil: number;
  #syncing: Promise<void> | undefined;

  private constructor(run: RunFile, readonly start: RunStart, readonly format: RunFormat) {
    this.#run = run;
    this.#confirmedUntil = start.time;
  }

  /** Leaves no file behind unless it holds the start document. */
  static async create(directory: string, start: RunStart, format: RunFormat): Promise<RunWriter> {
    const run = await createRunFile(directory, start, format);
    try {
      const writer = new RunWriter(run, start, format);
      writer.#append(["start", start]);
      return writer;
    } catch (error) {
      run[Symbol.dispose]();
      await Deno.remove(run.path).catch(() => {});
      throw error;
    }
  }

  get path(): string {
    return this.#run.path;
  }

  hasStream(name: string): boolean {
    return this.#streams.has(name);
  }

  /** Writes the stream's only descriptor. */
  addStream(layout: StreamLayout): void {
    const [uid, run_start, time] = [crypto.randomUUID(), this.start.uid, systemClock.wall()];
    this.#append(["descriptor", { ...layout, hints: {}, uid, run_start, time }]);
    this.#streams.set(layout.name, { descriptor: uid, rows: 0, extent: emptyExtent() });
  }

  appendRows(
    { stream: name, time: times, data, timestamps }: Rows,
    listener?: WriteListener,
  ): void {
    const stream = this.#streams.get(name)!;
    const { descriptor, rows } = stream;
    const count = times.length;
    const seq_num = new Array<number>(count);
    for (let row = 0; row < count; row++) seq_num[row] = rows + row + 1;
    const time = times instanceof Float64Array
      ? { dtype: "float64" as const, shape: [count], data: times }
      : times;
    this.#append(["event_page", {
      ...{ descriptor, uid: derivedUids(descriptor, rows + 1, count), seq_num, time, data },
      timestamps: timestamps ?? Object.fromEntries(Object.keys(data).map((key) => [key, time])),
    }], listener);
    stream.rows += count;
    widenExtent(stream.extent, times);
  }

  appendStop(reason: string): void {
    const streams = [...this.#streams].filter(([, { rows }]) => rows > 0);
    this.#append(["stop", {
      uid: crypto.randomUUID(),
      run_start: this.start.uid,
      time: systemClock.wall(),
      exit_status: "success",
      reason,
      num_events: Object.fromEntries(streams.map(([name, { rows }]) => [name, rows])),
      streams: Object.fromEntries(streams.map(([name, { extent }]) => [name, extent])),
    }]);
  }

  #append(document: NamedDocument, listener?: WriteListener): void {
    if (this.fault !== undefined) throw new Error(this.fault);
    const bytes = encodeDocument(document, this.format);
    listener?.announce(this.size + bytes.length);
    try {
      writeAllSync(this.#run.file, bytes);
      this.size += bytes.length;
      this.hasContent ||= listener !== undefined;
    } catch (error) {
      this.#undoWrite(error);
      throw error;
    } finally {
      listener?.settle(this.size);
    }
  }

  #undoWrite(cause: unknown): void {
    try {
      this.#run.file.truncateSync(this.size);
      this.#run.file.seekSync(this.size, Deno.SeekMode.Start);
      // A file that never took a measurement has no better successor: each try would leave one.
      if (isDiskFull(cause) || !this.hasContent) return;
    } catch {
      // The torn tail stays until the file is mended.
    }
    this.fault = errorMessage(cause);
  }

  /** Why its path no longer leads to all that was written. Writes to such a file still succeed. */
  checkPresence(): string | undefined {
    const found = statOrNothing(this.path);
    try {
      const { ino, nlink, size } = this.#run.file.statSync();
      if (size < this.size) return this.fault = "the file was cut short while it was being written";
      if (found?.ino === ino) return undefined;
      return nlink === 0
        ? DELETED
        : "the file was moved, or its disk unmounted, while it was being written";
    } catch (error) {
      this.fault ??= errorMessage(error);
      return found ? undefined : this.fault;
    }
  }

  /** Sends what is new to the disk. Never rejects. Do not wait: that would hold up reading. */
  sync(): Promise<void> | undefined {
    if (this.#syncing || this.#syncedSize === this.size) return undefined;
    const began = systemClock.wall();
    // Not when the file is made: that would wait for all of the run before it to reach the disk.
    const name = this.#syncedSize === 0 && syncFolder(dirname(this.path));
    this.#syncedSize = this.size;
    return this.#syncing = Promise.all([this.#run.file.syncData(), name]).then(() => {
      if (!this.hole) this.#confirmedUntil = began;
    }, (error) => {
      const reason = `the disk may have lost data: ${errorMessage(error)}`;
      const [since, until] = [this.#confirmedUntil, systemClock.wall()];
      this.hole = { cause: "disk", reason, since, until };
      this.fault ??= reason;
    }).finally(() => this.#syncing = undefined);
  }

  /** Never rejects. Look at `fault` afterwards. */
  async close(): Promise<void> {
    await this.#syncing;
    await this.sync();
    const wasThere = statOrNothing(this.path) !== undefined;
    try {
      this.#run[Symbol.dispose]();
    } catch (error) {
      this.fault ??= errorMessage(error);
    }
    // Wine, and some file systems of Windows, show a deletion only once the file is closed.
    if (!wasThere || statOrNothing(this.path)) return;
    const firstTimes = Array.from(this.#streams.values(), ({ extent }) => extent.since);
    const since = Math.min(this.start.time, ...firstTimes);
    this.hole = { cause: "disk", reason: DELETED, since, until: systemClock.wall() };
    this.fault = DELETED;
  }
}
