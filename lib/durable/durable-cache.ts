/** A daemon's cache with its runs behind it: what is no longer cached is read from there. */
import type { Cache } from "../ring/cache.ts";
import { idOf, idsAfter, sequenceOf } from "../ring/ids.ts";
import type { Mappings } from "../ring/mappings.ts";
import { type PlacedProperties, placeProperties } from "../ring/properties.ts";
import type { Block } from "../ring/ring.ts";
import type { Resumption, Selected } from "../ring/selection.ts";
import { rowBytes, type Setup } from "../ring/setup.ts";
import { UNCOUNTED } from "../ring/skips.ts";
import { findInCache } from "../ring/source.ts";
import { systemClock } from "../support/clock.ts";
import { errorMessage } from "../support/errors.ts";
import type { ArchiveRows, ReplyLimit } from "./archive.ts";
import type { ArchiveClient } from "./archive-client.ts";
import type { Reservation } from "./reservation.ts";
import type { Series } from "./run-index.ts";

/** How far the recorder has got with a daemon, in sequence numbers. */
export interface RecorderProgress {
  readonly written: number;
  /** It holds a copy of those from `written` up to here. */
  readonly fetched: number;
}

export interface DurableParts {
  readonly series: Series;
  readonly archive: ArchiveClient;
  /** How the supervisor before this one ended, if this one goes on with its ids. */
  readonly resumed?: Resumption;
  /** Undefined unless the recorder still has measurements of this daemon to write. */
  progress(): RecorderProgress | undefined;
}

interface SelectOptions {
  readonly limit: ReplyLimit;
  /** Waits until so much memory may be used for the reply. */
  reserve(bytes: number): Promise<void>;
  fromCache(id: number): Promise<Selected>;
  /** Gets a block that came from the runs, and is the caller's to free. */
  adopt(block: Block): void;
}

/** The recorder writes several times a second. */
const RECORDER_SECONDS = 3;
/** Each try that the writer overtakes finds more in the runs, unless they are not being recorded. */
const HAND_OVER_TRIES = 3;

export class DurableCache {
  readonly #parts: DurableParts;

  constructor(readonly cache: Cache, readonly reservation: Reservation, parts: DurableParts) {
    this.#parts = parts;
  }

  /** Await it before a reply goes out. It resolves once no id so far can be used again. */
  async secure(): Promise<void> {
    const { reservation } = this;
    while (!reservation.isSafe) {
      await reservation.renew().catch((error) => {
        throw new Error(`cannot reserve ids in ${reservation.file.path}: ${errorMessage(error)}`);
      });
    }
  }

  /** The measurements from an id on: from the runs if they have the first, else `fromCache`. */
  async select(id: number, { limit, reserve, fromCache, adopt }: SelectOptions): Promise<Selected> {
    const { cache } = this;
    const asked = this.#sequenceOf(id);
    const isFirst = asked === cache.first && this.#parts.resumed === "stop";
    for (let tries = 1;; tries++) {
      const { oldest } = cache.span();
      if (asked < oldest) await reserve(Math.max(limit.bytes, rowBytes(cache.setup.channels)));
      const { block, missed, resumed }: ArchiveRows = asked < oldest
        ? await this.#readRuns(asked, oldest, limit)
        : { missed: 0, resumed: isFirst ? "stop" : undefined };
      if (block) adopt(block);
      const rows = block
        ? { blocks: [block], nextId: idOf(block.first + block.count), missed: 0, skippedAfter: 0 }
        : await fromCache(idOf(Math.max(asked, oldest)));
      if (rows.missed > 0 && tries < HAND_OVER_TRIES) continue;
      const { blocks, nextId, skippedAfter } = rows;
      // A jump is told with the row that follows it, so until then the client stays before it.
      if (blocks.length === 0 && resumed === "crash") {
        return { blocks, nextId: idOf(asked), missed: 0, skippedAfter };
      }
      return {
        ...{ nextId, missed: missed + rows.missed, skippedAfter },
        blocks: resumed === "crash" ? blocks.with(0, withJump(blocks[0])) : blocks,
        resumed: blocks.length > 0 ? resumed : undefined,
      };
    }
  }

  /** As the cache's own. */
  async setupAt(id: number): Promise<{ setup: Setup; until: number; isForgotten: boolean }> {
    const { cache } = this;
    const [sequence, cached] = [this.#sequenceOf(id), cache.setupAt(id)];
    if (sequence >= cache.first && !cached.isForgotten) return cached;
    await this.#awaitRecorder(sequence + 1);
    const found = await this.#parts.archive.call(this.#parts.series, "describe", sequence);
    if (found) return { setup: found.setup, until: found.until ?? Infinity, isForgotten: false };
    // A client that waits before a jump asks about an id that never was.
    return { ...cached, isForgotten: cache.end > cache.first };
  }

  /** Undefined if the cache still knows the properties of all these measurements. */
  async properties(id: number, count: number): Promise<PlacedProperties[] | undefined> {
    const from = this.#sequenceOf(id);
    const cached = this.cache.properties.map(({ since, values }) => (
      { since: Math.max(since, this.cache.first), values }
    ));
    const until = Math.min(from + Math.max(count, 1), cached[0].since);
    if (from >= until) return undefined;
    await this.#awaitRecorder(until);
    const recorded = await this.#parts.archive.call(this.#parts.series, "properties", from, until);
    return placeProperties([...recorded, ...cached], from, count);
  }

  /** Undefined unless they are older than those of the cache, and in the runs. */
  async mappings(id: number): Promise<Mappings | undefined> {
    const { cache } = this;
    if (cache.mappingsById(id) || idsAfter(id, cache.mappings.id) > 0) return undefined;
    const { oldest } = cache.span();
    const read = (): Promise<Mappings | undefined> =>
      this.#parts.archive.call(this.#parts.series, "mappings", id);
    return await read() ?? await this.#awaitRecorder(oldest).then(read);
  }

  /** The id of the first measurement at or after a time, or of the next one to come. */
  async find(time: number): Promise<number> {
    const { cache } = this;
    const cached = findInCache(cache, time);
    if (cached > cache.span().oldest) return idOf(cached);
    await this.#awaitRecorder(cached);
    const recorded = await this.#parts.archive.call(this.#parts.series, "find", time);
    const found = Math.min(recorded ?? cached, cached);
    if (sequenceOf(idOf(found), cache.end - 1) === found) return idOf(found);
    throw new Error('that is over 2^30 measurements ago, beyond any id; use "yaqherd runs export"');
  }

  #sequenceOf(id: number): number {
    return Math.max(sequenceOf(id, this.cache.end - 1), this.reservation.epoch.origin);
  }

  /** Rows that have left the cache may still be on their way to the disk. */
  async #readRuns(asked: number, cached: number, limit: ReplyLimit): Promise<ArchiveRows> {
    const { archive, series, progress } = this.#parts;
    while (true) {
      const written = progress()?.written ?? Infinity;
      const rows = await archive.call(series, "read", asked, cached, limit);
      if (rows.block || written >= cached) return rows;
      const awaited = Math.max(asked, written);
      if (await this.#awaitRecorder(awaited + 1)) continue;
      if (!(progress()!.fetched > awaited)) return rows;
      throw new Error(`measurement ${idOf(awaited)} is not on the disk yet: see record_error`);
    }
  }

  /** Tells whether all before `sequence` has been written, or given up, within a few seconds. */
  async #awaitRecorder(sequence: number): Promise<boolean> {
    const deadline = systemClock.monotonic() + RECORDER_SECONDS;
    while ((this.#parts.progress()?.written ?? Infinity) < sequence) {
      if (systemClock.monotonic() >= deadline) return false;
      await systemClock.sleep(0.01);
    }
    return true;
  }
}

/** Clients that do not know `resumed` see the jump as a miss that cannot be counted. */
function withJump(block: Block): Block {
  return { ...block, skipped: (block.skipped ?? new Int32Array(block.count)).with(0, UNCOUNTED) };
}
