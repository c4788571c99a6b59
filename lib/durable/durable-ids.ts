/** `durable = true`: keeps the daemons' ids in the folder of runs, from one supervisor to the next. */
import type { Cache, CacheOrigin } from "../ring/cache.ts";
import { HOLE_VERSIONS_PER_START } from "../ring/holes.ts";
import { idOf } from "../ring/ids.ts";
import type { Resumption } from "../ring/selection.ts";
import { finishesWithin, withDeadline } from "../support/async.ts";
import { systemClock } from "../support/clock.ts";
import { errorMessage } from "../support/errors.ts";
import { Logger, throttled } from "../support/log.ts";
import { ArchiveClient } from "./archive-client.ts";
import { DurableCache, type RecorderProgress } from "./durable-cache.ts";
import { forgetSavedIds, IdFile, IDS_FOLDER, NONE_SAVED, type SavedIds } from "./id-file.ts";
import { Reservation } from "./reservation.ts";
import { addToIndex, INDEX_HEADER } from "./run-index.ts";

interface DurableDaemon {
  readonly name: string;
  readonly cache: Cache;
}

/** The keys of `[supervisor.record]` that say whose ids are durable, and where. */
interface Recording {
  readonly directory: string;
  readonly durable: boolean;
  readonly daemons: readonly string[] | null;
}

interface Opened {
  readonly file: IdFile;
  /** What the daemon goes on from, as this supervisor counts. Undefined for a new epoch. */
  readonly saved?: SavedIds;
}

const LOCK_SECONDS = 5;
const DISK_SECONDS = 15;
const RETRY_SECONDS = 5;

export class DurableIds<Daemon extends DurableDaemon> {
  readonly #log: Logger;
  readonly #archive: ArchiveClient;
  readonly #opened = new Map<string, Opened>();
  readonly #kept = new Map<Daemon, DurableCache>();
  /** Outlasts a change of the folder, as the daemon's epoch does. */
  readonly #epochs = new WeakMap<Daemon, Reservation["epoch"]>();
  /** Running daemons whose ids are still to be made durable, and when to try next. */
  readonly #waiting = new Map<Daemon, { tryAt: number; hasFailed?: boolean }>();
  #directory: string | undefined;
  #names: readonly string[] = [];

  constructor(log: Logger, readonly progressOf: (daemon: Daemon) => RecorderProgress | undefined) {
    this.#log = new Logger(throttled(log.write));
    this.#archive = new ArchiveClient(log);
  }

  /** Call it before daemons are made. It reads where the ids of the new ones stood. Never rejects. */
  async configure(
    record: Recording | undefined,
    names: readonly string[],
    isNew: (name: string) => boolean,
  ): Promise<void> {
    const directory = record?.durable ? record.directory : undefined;
    if (directory !== this.#directory) await this.#release((each) => each.giveUp());
    this.#directory = directory;
    this.#names = names.filter((name) => directory && (record!.daemons?.includes(name) ?? true));
    if (record) {
      const others = names.filter((name) => isNew(name) && !this.#names.includes(name));
      const forgetting = others.map((name) => forgetSavedIds(record.directory, name));
      await finishesWithin(Promise.allSettled(forgetting), LOCK_SECONDS);
    }
    const fresh = this.#names.filter((name) => isNew(name) && !this.#opened.has(name));
    const reasons = await Promise.all(fresh.map((name) => this.#resume(name).catch(errorMessage)));
    for (const reason of new Set(reasons)) {
      if (reason === undefined) continue;
      const daemons = fresh.filter((_, at) => reasons[at] === reason).join(", ");
      const folder = `${directory}/${IDS_FOLDER}`;
      if (reason === NONE_SAVED) {
        this.#log.write("notice", `keeping the ids of ${daemons} in ${folder}, from a new epoch`);
      } else this.#log.warning(`a new epoch of ids begins for ${daemons}, in ${folder}: ${reason}`);
    }
  }

  /** Where a new daemon's cache begins, if it goes on from an earlier supervisor. */
  originOf(name: string): CacheOrigin | undefined {
    const saved = this.#opened.get(name)?.saved;
    return saved && {
      epoch: saved.epoch,
      first: saved.next,
      mappingId: saved.nextMappingId,
      holesVersion: saved.starts * HOLE_VERSIONS_PER_START,
    };
  }

  /** Call it with the config's daemons once they are made, and before they are served. */
  keep(daemons: readonly Daemon[]): void {
    for (const daemon of daemons) {
      if (!this.#names.includes(daemon.name) || this.#kept.has(daemon)) continue;
      const opened = this.#opened.get(daemon.name);
      this.#opened.delete(daemon.name);
      if (opened) this.#attach(daemon, opened);
      else if (!this.#waiting.has(daemon)) this.#waiting.set(daemon, { tryAt: 0 });
    }
    this.tend();
  }

  /** Undefined unless the daemon's ids are durable. */
  of(daemon: Daemon): DurableCache | undefined {
    return this.#kept.get(daemon);
  }

  /** Call it often. It reserves more ids before they run out. */
  tend(): void {
    for (const { reservation } of this.#kept.values()) {
      if (!reservation.isRunningLow) continue;
      reservation.renew().catch((error) =>
        this.#log.error(`cannot reserve ids in ${reservation.file.path}: ${errorMessage(error)}`)
      );
    }
    for (const [daemon, { tryAt }] of this.#waiting) {
      if (systemClock.monotonic() >= tryAt) this.#adopt(daemon);
    }
  }

  /** Call it once no daemon measures any more. The files stay locked until `close`. */
  async saveExactly(): Promise<void> {
    this.#waiting.clear();
    await this.#forEach((each) => each.saveExactly());
  }

  async close(): Promise<void> {
    await Promise.all([this.#release(() => Promise.resolve()), this.#archive.stop()]);
  }

  /** Gives the reason if the daemon cannot go on with earlier ids. */
  async #resume(name: string): Promise<string | undefined> {
    const file = await this.#open(name, LOCK_SECONDS);
    const found = file.read();
    const saved = typeof found === "string" ? undefined : { ...found, starts: found.starts + 1 };
    this.#opened.set(name, { file, saved });
    if (!saved) return found as string;
    if (!saved.isExact) {
      this.#log.warning(`${name} did not stop in order, so its ids jump to ${idOf(saved.next)}`);
    }
  }

  #open(name: string, lockSeconds: number): Promise<IdFile> {
    const opening = IdFile.open(this.#directory!, name, lockSeconds);
    return withDeadline(opening, DISK_SECONDS, "the disk does not answer").catch((error) => {
      opening.then((file) => file.close(), () => {});
      throw error;
    });
  }

  /** A daemon that runs already keeps its epoch, which replaces whatever the file held. */
  async #adopt(daemon: Daemon): Promise<void> {
    const state = this.#waiting.get(daemon)!;
    state.tryAt = Infinity;
    try {
      const file = await this.#open(daemon.name, 0);
      if (this.#waiting.get(daemon) !== state) return file.close();
      this.#waiting.delete(daemon);
      this.#attach(daemon, { file });
    } catch (error) {
      const message = `the ids of ${daemon.name} are not durable: ${errorMessage(error)}`;
      if (!state.hasFailed) this.#log.error(`${message} (still trying)`);
      [state.tryAt, state.hasFailed] = [systemClock.monotonic() + RETRY_SECONDS, true];
    }
  }

  #attach(daemon: Daemon, { file, saved }: Opened): void {
    const { name, cache } = daemon;
    const series = { directory: this.#directory!, daemon: name, epoch: cache.epoch };
    const resumed: Resumption | undefined = saved && (saved.isExact ? "stop" : "crash");
    const epoch = saved ?? this.#epochs.get(daemon) ?? { origin: cache.first, starts: 0 };
    this.#epochs.set(daemon, epoch);
    const reservation = new Reservation(file, cache, epoch);
    const progress = (): RecorderProgress | undefined => this.progressOf(daemon);
    const parts = { series, archive: this.#archive, resumed, progress };
    this.#kept.set(daemon, new DurableCache(cache, reservation, parts));
    try {
      addToIndex(series, INDEX_HEADER, ...resumed ? [{ since: cache.first, after: resumed }] : []);
    } catch (error) {
      this.#log.error(`cannot note the start of ${name} in its index: ${errorMessage(error)}`);
    }
  }

  async #release(end: (reservation: Reservation) => Promise<void>): Promise<void> {
    this.#waiting.clear();
    await this.#forEach(end);
    for (const { reservation } of this.#kept.values()) reservation.file.close();
    for (const { file } of this.#opened.values()) file.close();
    this.#kept.clear();
    this.#opened.clear();
  }

  async #forEach(write: (reservation: Reservation) => Promise<void>): Promise<void> {
    const writes = Array.from(
      this.#kept.values(),
      ({ reservation: each }) =>
        write(each).catch((error) =>
          this.#log.error(`cannot write ${each.file.path}: ${errorMessage(error)}`)
        ),
    );
    await finishesWithin(Promise.all(writes), DISK_SECONDS);
  }
}
