/** One run after another: where each begins, and why it ends. */
import { isDeepStrictEqual } from "node:util";
import type { RunFormat } from "../documents/types.ts";
import { systemClock } from "../support/clock.ts";
import type { Logger } from "../support/log.ts";
import type { DaemonReader } from "./daemon-reader.ts";
import type { DiskWatch } from "./disk-watch.ts";
import type { ExtraRowQueue } from "./extra-rows.ts";
import { type ClosedRun, MissingRuns, type Rewind } from "./missing-runs.ts";
import { OpenRun } from "./open-run.ts";
import { RunFolder } from "./run-folder.ts";
import type { RunWriter } from "./run-writer.ts";

export interface RecorderSettings {
  readonly directory: string;
  readonly format: RunFormat;
  readonly rotate_seconds: number;
  readonly rotate_megabytes: number;
  readonly durable?: boolean;
  readonly summary_period: number;
  readonly metadata: Readonly<Record<string, unknown>>;
  /** Counts the times that a user has asked for a new run. */
  readonly request?: number;
}

export const REQUESTED = "a new run was asked for";

export interface RotationOptions {
  readonly log: Logger;
  /** A daemon that comes late joins the open run, at the price of a place in its summary. */
  readonly admitsLatecomers?: boolean;
  /** The uid of the run that the first one continues. */
  readonly previous?: string;
  readonly extraRows?: ExtraRowQueue;
  /** Called before any measurement is written to the file. */
  opened(writer: RunWriter): void;
}

interface Current {
  readonly run: OpenRun;
  readonly folder: RunFolder;
  readonly settings: RecorderSettings;
  readonly toStart: Rewind;
  summaryAt: number;
}

export class Rotation {
  readonly #options: RotationOptions;
  /** Closing and mending, which go on beside the recording. */
  readonly #backgroundWork = new Set<Promise<void>>();
  #settings: RecorderSettings;
  #folder: RunFolder;
  #missingRuns = new MissingRuns();
  #open: Current | undefined;
  #previous: string | undefined;

  constructor(settings: RecorderSettings, options: RotationOptions, readonly disk: DiskWatch) {
    this.#settings = settings;
    this.#options = options;
    this.#previous = options.previous;
    this.#folder = this.#enter(settings.directory);
  }

  get run(): OpenRun | undefined {
    return this.#open?.run;
  }

  /** Those in force. New ones apply from the next run on. */
  get settings(): RecorderSettings {
    return this.#open?.settings ?? this.#settings;
  }

  get isMoving(): boolean {
    return this.settings.directory !== this.#settings.directory;
  }

  get isFull(): boolean {
    const writer = this.run?.writer;
    return !!writer?.hasContent && writer.size >= this.settings.rotate_megabytes * 1e6;
  }

  /** When the next row of the summary is due, on the monotonic clock. */
  get summaryAt(): number {
    return this.#open?.summaryAt ?? Infinity;
  }

  /** Does the slow part of beginning the first run. */
  prepare(): Promise<void> {
    return this.#folder.survey();
  }

  configure(settings: RecorderSettings): void {
    if (isDeepStrictEqual(settings, this.#settings)) return;
    const { directory } = this.#settings = settings;
    if (directory !== this.#folder.directory) this.#folder = this.#enter(directory);
  }

  async begin(readers: readonly DaemonReader[]): Promise<void> {
    const [settings, folder] = [this.#settings, this.#folder];
    this.#resume();
    const options = { ...settings, previous: this.#previous };
    const run = await this.disk.watch(OpenRun.open(folder, readers, options));
    // The disk may have come back while the file was being made.
    this.#resume();
    // Until the first summary, daemons may still learn their channels without ending the run.
    const summaryAt = run.began + Math.min(settings.summary_period, 1);
    this.#open = { run, folder, settings, summaryAt, toStart: this.#mark(run) };
    this.#previous = run.writer.start.uid;
    this.#options.opened(run.writer);
    for (const reader of readers) reader.repeatOpenHoles();
    const interrupted = readers.filter((reader) => reader.needsEarlierRuns);
    if (interrupted.length === 0) return;
    const names = interrupted.map(({ daemon }) => daemon.name);
    const search = folder.recordedUntil(names, run.writer.start.scan_id!);
    for (const reader of interrupted) {
      reader.setRecordedUntil(search.then((ends) => ends.get(reader.daemon.name)));
    }
  }

  /** Leaves a run whose file has failed, or is no longer in the folder. */
  checkRun(): void {
    const open = this.#open;
    const absence = open?.run.writer.checkPresence();
    if (!open || (absence ?? open.run.writer.fault) === undefined) return;
    const { path, fault } = open.run.writer;
    this.#options.log.error(`${path}: ${absence ?? fault}; recording goes on in a new run`);
    if (absence === undefined) return this.abandon();
    try {
      this.end(absence);
    } catch {
      this.abandon();
    }
    this.#missingRuns.vanished(this.#closed(open));
    this.#resume();
  }

  /** Undefined while the open run can go on with these readers. */
  reasonToEnd(readers: readonly DaemonReader[]): string | undefined {
    const { run, settings } = this;
    if (!run) return undefined;
    if (this.#options.admitsLatecomers) readers.forEach((reader) => run.admit(reader));
    if (settings.request !== this.#settings.request) return REQUESTED;
    if (settings !== this.#settings) return "the recorder's settings changed";
    const present = new Set(run.readers);
    const [left] = present.difference(new Set(readers));
    if (left) return `${left.daemon.name} left`;
    const changed = readers.find((reader) => !run.accepts(reader));
    if (changed) return `${changed.daemon.name} ${present.has(changed) ? "changed" : "joined"}`;
    if (this.isFull) return "it reached rotate_megabytes";
    const isOver = systemClock.monotonic() - run.began >= settings.rotate_seconds;
    return isOver ? "it reached rotate_seconds" : undefined;
  }

  /** Writes a row of the summary, if one is due. Those that it was too late for are left out. */
  summarize(): void {
    const [open, now] = [this.#open, systemClock.monotonic()];
    if (!open || now < open.summaryAt) return;
    open.run.summarize();
    const period = open.settings.summary_period;
    open.summaryAt += period * (Math.floor((now - open.summaryAt) / period) + 1);
  }

  end(reason: string): void {
    this.run?.end(reason);
    this.#inBackground(this.#close());
  }

  /** Leaves the run to be closed by mending: now if the disk allows, or else at the next start. */
  abandon(): void {
    const folder = this.#open?.folder;
    this.#inBackground(this.#close().then(() => folder?.mend()));
  }

  /** Resolves when every run that has ended is on the disk. */
  async settled(): Promise<void> {
    await Promise.all(this.#backgroundWork);
  }

  /** Goes on from a run that was missing, if one is back. */
  #resume(): void {
    const returned = this.#missingRuns.resume();
    if (!returned) return;
    this.#previous = returned;
    this.#inBackground(this.#folder.mend());
  }

  async #close(): Promise<void> {
    const open = this.#open;
    if (!open) return;
    const { writer, readers } = open.run;
    const known = writer.fault;
    this.#open = undefined;
    if (open.folder === this.#folder) this.#missingRuns.closed(this.#closed(open));
    await this.disk.watch(writer.close());
    if (writer.fault !== known) this.#options.log.error(`${writer.path}: ${writer.fault}`);
    const { hole } = writer;
    if (hole) readers.forEach(({ queue }) => queue.push(hole));
  }

  #closed({ run, toStart }: Current): ClosedRun {
    const { start: { uid }, path, size } = run.writer;
    return { uid, path, size, toStart, toEnd: this.#mark(run) };
  }

  #mark(run: OpenRun): Rewind {
    const rewinds = [...run.readers, this.#options.extraRows].map((each) => each?.mark());
    return () => rewinds.forEach((rewind) => rewind?.());
  }

  #enter(directory: string): RunFolder {
    this.#missingRuns = new MissingRuns();
    const folder = new RunFolder(directory, this.#options.log);
    this.#inBackground(folder.mend());
    return folder;
  }

  #inBackground(work: Promise<void>): void {
    this.#backgroundWork.add(work);
    work.then(() => this.#backgroundWork.delete(work));
  }
}
