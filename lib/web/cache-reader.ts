/** Follows caches into envelopes. Asked again for a plot that has moved on, it reads only new rows. */
import { Follower } from "../follow/follower.ts";
import { idOf, sequenceOf } from "../ring/ids.ts";
import type { SharedCache } from "../ring/shared-caches.ts";
import { isScalar, realValues } from "../ring/values.ts";
import { yieldToEventLoop } from "../support/async.ts";
import { systemClock } from "../support/clock.ts";
import { presentSpan, sequenceAfter, sequenceAt } from "./cache-times.ts";
import { Envelopes } from "./envelope.ts";

const MAX_KEPT = 1024;
const UNUSED_SECONDS = 15;

export interface CacheQuery {
  readonly daemon: string;
  readonly channels: readonly string[];
  readonly range: [number, number];
  readonly step: number;
}

interface CachedLines {
  readonly envelopes: Envelopes;
  /** They hold every measurement from this time on. Infinity if the cache is empty. */
  readonly since: number;
}

/** How far one query has been read, and what it gave. */
interface Progress {
  readonly envelopes: Envelopes;
  readonly follower: Follower;
  since: number;
  /** The start of the range that was last asked for. */
  from: number;
  /** The sequence number to read next. */
  next: number;
  usedAt: number;
}

export class CacheReader {
  /** Least recently used first. */
  readonly #kept = new Map<string, Progress>();

  async read(shared: SharedCache, query: CacheQuery): Promise<CachedLines> {
    const { cache, source } = shared;
    const { daemon, channels, range: [from, to], step } = query;
    const { oldest, end } = presentSpan(cache);
    // One more at each end, so that the line runs to the edges of the plot.
    const start = Math.max(oldest, sequenceAt(cache, from) - 1);
    const stop = Math.min(end, sequenceAfter(cache, to) + 1);
    const key = JSON.stringify([daemon, cache.epoch, channels, step]);
    let progress = this.#kept.get(key);
    // While it is in use, another request for the same starts from the beginning.
    this.#kept.delete(key);
    if (!progress || progress.from > from || progress.next < start) {
      const follower = new Follower(source, { from: idOf(start), withDetails: false });
      const envelopes = new Envelopes(step);
      progress = { envelopes, follower, since: Infinity, from, next: start, usedAt: 0 };
    }
    await readUntil(stop, progress, query);
    progress.envelopes.dropBefore(progress.from = from);
    this.#keep(key, progress);
    return { envelopes: new Envelopes(step).addAll(progress.envelopes), since: progress.since };
  }

  clear(): void {
    this.#kept.clear();
  }

  #keep(key: string, progress: Progress): void {
    progress.usedAt = systemClock.monotonic();
    for (const [old, { usedAt }] of this.#kept) {
      const isFresh = progress.usedAt - usedAt < UNUSED_SECONDS;
      if (isFresh && this.#kept.size < MAX_KEPT) break;
      this.#kept.delete(old);
    }
    this.#kept.set(key, progress);
  }
}

async function readUntil(stop: number, progress: Progress, query: CacheQuery): Promise<void> {
  while (progress.next < stop) {
    const { setup, times, values, count, missed, nextId } = await progress.follower
      .next(stop - progress.next);
    if (count + missed === 0) return;
    if (missed > 0 || progress.since === Infinity) progress.since = times[0] ?? Infinity;
    for (const { name, units } of setup.channels.filter(isScalar)) {
      if (!query.channels.includes(name)) continue;
      progress.envelopes.of({ id: `${query.daemon}.${name}`, units, mock: setup.mock })
        .add(times, realValues(values[name]));
    }
    progress.next = sequenceOf(nextId, progress.next);
    if (progress.next < stop) await yieldToEventLoop();
  }
}
