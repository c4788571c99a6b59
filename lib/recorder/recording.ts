/** `[supervisor.record]`: keeps the recorder's worker in step with the config and the daemons. */
import { resolve } from "node:path";
import type { Config } from "../config/load.ts";
import type { RecordSettings } from "../config/settings.ts";
import { metadataProblems, storableMetadata } from "../documents/metadata.ts";
import type { RecorderProgress } from "../durable/durable-cache.ts";
import { Housekeeping } from "../housekeeping/housekeeping.ts";
import type { Amendment } from "../ring/cache.ts";
import { cacheUpdate } from "../ring/shared-caches.ts";
import type { Daemon } from "../supervisor/daemon.ts";
import type { Companion, Supervisor } from "../supervisor/supervisor.ts";
import { finishesWithin, Mutex } from "../support/async.ts";
import { systemClock } from "../support/clock.ts";
import { UsageError } from "../support/errors.ts";
import { HelperWorker } from "../support/helper-worker.ts";
import type { Logger } from "../support/log.ts";
import { type ExtraBatch, type ExtraRow, ExtraRowSender } from "./extra-rows.ts";
import type { RecorderReport, RecorderStart, RunInfo, ToRecorder } from "./messages.ts";
import { RecordingRange, totalsOf, unwrittenOf } from "./recording-range.ts";
import type { RecorderSettings } from "./rotation.ts";
import type { RecorderStatus } from "./status.ts";
import { UnwrittenNote, type UnwrittenRows } from "./unwritten-note.ts";

/** How long the daemons wait for the worker, which a fast one would otherwise outrun. */
const START_SECONDS = 20;
const STOP_SECONDS = 30;
const NEW_RUN_SECONDS = 15;
const TICK_MILLISECONDS = 100;
/** Counted in ticks, so that a pause of the whole process is not taken for a stall. */
const SILENT_TICKS = 100;

export class Recording implements Companion {
  /** Lies over the metadata of the config. Set it before the start, or use `newRun`. */
  extraMetadata: Readonly<Record<string, unknown>> = {};
  readonly #ranges = new Map<Daemon, RecordingRange>();
  readonly #housekeeping: Housekeeping;
  readonly #changes = new Mutex();
  readonly #extraRows = new ExtraRowSender((batch) => this.#worker?.send({ type: "rows", batch }));
  #note: UnwrittenNote | undefined;
  #leftBefore: UnwrittenRows = new Map();
  #requests = 0;
  #settings: RecordSettings | undefined;
  #worker: HelperWorker<ToRecorder, RecorderReport> | undefined;
  #report: RecorderReport | undefined;
  #lastRun: RunInfo | undefined;
  #ticker: ReturnType<typeof setInterval> | undefined;
  #ticks = 0;
  #silentTicks = 0;
  #isStopped = false;

  constructor(
    readonly supervisor: Supervisor,
    readonly log: Logger,
    readonly workerUrl: URL = new URL("./worker.ts", import.meta.url),
  ) {
    this.#housekeeping = new Housekeeping(log);
  }

  async configure({ file, settings: { record } }: Config): Promise<void> {
    if (!record) return await this.#changes.run(() => this.#turnOff("recording was turned off"));
    if (this.#isStopped) return;
    this.#settings = { ...record, metadata: { config_file: resolve(file), ...record.metadata } };
    if (this.#worker) return;
    this.#note = new UnwrittenNote(file);
    const reading = this.#note.read(record.directory);
    await this.#turnOn();
    this.#leftBefore = await reading;
  }

  daemonsChanged(): void {
    if (!this.#settings) return;
    for (const daemon of this.supervisor.daemons) {
      if (!this.#ranges.has(daemon)) {
        this.#ranges.set(daemon, new RecordingRange(daemon, this.#leftBefore.get(daemon.name)));
      }
      if (this.#settings.daemons?.includes(daemon.name) ?? true) this.#ranges.get(daemon)!.open();
      else this.#ranges.get(daemon)!.close();
    }
    this.#sendDaemons();
  }

  daemonStopped(daemon: Daemon): void {
    if (this.supervisor.daemons.includes(daemon)) return;
    this.#ranges.get(daemon)?.close();
    this.#sendDaemons();
  }

  cacheChanged(daemon: Daemon, amendment?: Amendment): void {
    if (this.#ranges.has(daemon)) this.#worker?.send(cacheUpdate(daemon, amendment));
  }

  recorderProgress(daemon: Daemon): RecorderProgress | undefined {
    return this.#worker && this.#ranges.get(daemon)?.position;
  }

  stop(): Promise<void> {
    this.#isStopped = true;
    return this.#changes.run(() => this.#turnOff("yaqherd stopped"));
  }

  /** Writes the rows exactly once. True when they are in a run; false if recording ends first. */
  addRows(stream: ExtraBatch["stream"], rows: readonly ExtraRow[]): Promise<boolean> {
    if (!this.#worker || rows.length === 0) return Promise.resolve(this.#worker !== undefined);
    return this.#extraRows.add(stream, rows);
  }

  /** Ends the open run, and gives the next, with this `extraMetadata`. Null if nothing is recorded. */
  async newRun(metadata: Record<string, unknown>): Promise<RecorderStatus["run"]> {
    const [problem] = metadataProblems(metadata);
    if (problem) throw new UsageError(`${problem.path.join(".")}: ${problem.message}`);
    if (!this.status()?.daemons.length) return null;
    const [request, deadline] = [++this.#requests, systemClock.monotonic() + NEW_RUN_SECONDS];
    this.extraMetadata = metadata;
    this.#sendDaemons();
    while (this.#worker && (this.#report?.run?.request ?? 0) < request) {
      if (systemClock.monotonic() > deadline) {
        const cause = this.#condition().last_error ?? "the recorder is busy";
        throw new Error(`the new run will begin as soon as it can: ${cause}`);
      }
      await systemClock.sleep(0.01);
    }
    return this.status()?.run ?? null;
  }

  /** Null while the config has no `[supervisor.record]`. */
  status(): RecorderStatus | null {
    if (!this.#settings) return null;
    const run = this.#report?.run;
    return {
      ...this.#condition(),
      directory: this.#settings.directory,
      run: run ? { uid: run.uid, scan_id: run.scan_id } : null,
      ...totalsOf([...this.#ranges.values()]),
      ...this.#housekeeping.status(this.#settings),
    };
  }

  statusOf(daemon: Daemon): Record<string, string | number | null> {
    if (!this.#settings) return {};
    const range = this.#ranges.get(daemon);
    const { lost = 0, backlog = 0 } = range?.figures() ?? {};
    const { state, last_error } = this.#condition();
    const isLeftOut = range?.isOpen === false;
    return {
      record_state: isLeftOut ? "off" : state,
      record_lost: lost,
      record_backlog: backlog,
      record_error: isLeftOut ? null : last_error,
      ...this.#housekeeping.statusKeys(this.#settings),
    };
  }

  #condition(): Pick<RecorderStatus, "state" | "last_error"> {
    const last_error = this.#silentTicks >= SILENT_TICKS
      ? `the recorder does not answer; is the disk of ${this.#settings!.directory} still there?`
      : this.#report?.trouble ?? null;
    const hasBegun = this.#lastRun || this.#settings!.daemons?.length === 0;
    const state = last_error !== null ? "retrying" : hasBegun ? "recording" : "starting";
    return { state, last_error };
  }

  async #turnOn(): Promise<void> {
    const ready = Promise.withResolvers<void>();
    this.#ticker = setInterval(() => this.#tick(), TICK_MILLISECONDS);
    this.#worker = new HelperWorker(this.workerUrl, {
      title: "the recorder",
      log: this.log,
      workerData: (): RecorderStart => ({
        settings: this.#forWorker(),
        previous: this.#lastRun?.uid,
        extraProgress: this.#extraRows.progress.buffer,
      }),
      onStart: () => {
        // A new worker also finishes the daemons that the last one had been told to leave.
        this.#sendDaemons((range) => range.hasUnwrittenRows);
        this.#sendDaemons();
        this.#extraRows.sendAgain();
      },
      onReport: (report) => {
        [this.#report, this.#silentTicks] = [report, 0];
        this.#lastRun = report.run ?? this.#lastRun;
        ready.resolve();
      },
      onFailure: (message) => this.#settleLastWrite(message).then(ready.resolve),
    });
    await finishesWithin(ready.promise, START_SECONDS);
  }

  /** Finds out whether the dead worker's last write took place. */
  async #settleLastWrite(trouble: string): Promise<void> {
    this.#report = { directory: this.#settings?.directory ?? "", run: null, trouble };
    this.#silentTicks = 0;
    const file = this.#lastRun && await Deno.stat(this.#lastRun.path).catch(() => undefined);
    for (const { progress } of [...this.#ranges.values(), this.#extraRows]) {
      progress.settle(file?.size ?? 0);
      progress.fetched = 0;
    }
  }

  async #turnOff(reason: string): Promise<void> {
    if (!this.#worker) return;
    clearInterval(this.#ticker);
    const isFinished = await this.#worker.stop(reason, STOP_SECONDS);
    const { backlog } = this.status()!;
    const trouble = isFinished ? this.#report?.trouble : "the recorder did not finish in time";
    if (trouble) {
      this.log.error(`recording ended with ${backlog} cached measurements unwritten: ${trouble}`);
      if (this.#isStopped) Deno.exitCode = 1;
    }
    const unwritten = unwrittenOf(this.#ranges.values(), !!trouble);
    await this.#note!.close(this.#settings!.directory, unwritten);
    if (this.#isStopped) await this.#configureHousekeeping();
    await this.#housekeeping.configure(undefined);
    for (const range of this.#ranges.values()) range.close();
    this.#settings = this.#worker = undefined;
    this.#report = this.#lastRun = undefined;
    this.#silentTicks = 0;
    this.#extraRows.check({ isEnd: true });
  }

  #sendDaemons(isWanted = (range: RecordingRange): boolean => range.isOpen): void {
    if (!this.#settings) return;
    const daemons = [...this.#ranges.values()].filter(isWanted);
    this.#worker?.send({
      type: "follow",
      settings: this.#forWorker(),
      daemons: daemons.map((range) => range.share()),
    });
  }

  /** Only these: a change of any ends the run, and the others may hold a password. */
  #forWorker(): RecorderSettings {
    const { directory, format, durable, metadata, ...rest } = this.#settings!;
    const { rotate_seconds, rotate_megabytes, summary_period } = rest;
    return {
      ...{ directory, format, durable, rotate_seconds, rotate_megabytes, summary_period },
      metadata: storableMetadata({ ...metadata, ...this.extraMetadata }),
      request: this.#requests,
    };
  }

  #tick(): void {
    if (++this.#silentTicks === SILENT_TICKS) this.log.error(this.#condition().last_error!);
    this.#configureHousekeeping();
    this.#extraRows.check();
    if (++this.#ticks % 5 !== 0) return;
    for (const range of this.#ranges.values()) range.warnOfShortCache();
    const rows = unwrittenOf(this.#ranges.values(), this.#condition().last_error !== null);
    if (rows.size > 0 || this.#lastRun) this.#note!.update(this.#settings!.directory, rows);
  }

  /** It follows the worker, so that it leaves a folder only after its last run was closed. */
  #configureHousekeeping(): Promise<void> {
    const directory = this.#report?.directory;
    // New settings that come with a new folder must not pack or delete in the old one.
    const spared = directory !== this.#settings?.directory && { pack_after: null, keep_for: null };
    return this.#housekeeping.configure(directory, { ...this.#settings, ...spared });
  }
}
