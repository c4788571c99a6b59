/** Reads one daemon's chosen channels for a download: first from the runs, then from its cache. */
import type { History } from "../history/history.ts";
import type { Setup } from "../ring/setup.ts";
import { isScalar, realValues } from "../ring/values.ts";
import { systemClock } from "../support/clock.ts";
import type { TimeRange } from "../support/time-range.ts";
import { cachePages } from "./cache-pages.ts";
import { setupsIn } from "./cache-table.ts";
import { sequenceAt } from "./cache-times.ts";
import type { FoundChannel } from "./channels.ts";
import type { LineName } from "./envelope.ts";

/** Consecutive values of one channel. */
export interface Piece extends LineName {
  readonly times: Float64Array;
  readonly values: Float64Array;
}

export interface ChannelRows {
  /** Each kind of piece that may come. */
  readonly names: readonly LineName[];
  /** Each batch is later than the one before it. */
  readonly batches: AsyncIterable<Piece[]>;
}

export interface RowsQuery {
  readonly channels: readonly FoundChannel[];
  readonly range: TimeRange;
  /** Gives the mean of each step of this many seconds. Only the runs can. */
  readonly every?: number;
  readonly history?: History;
}

const BATCH_VALUES = 20_000;
/** A range with too many values for a batch is cut into this many parts. */
const PARTS = 500;

export async function channelRows(query: RowsQuery, readAheadBytes: number): Promise<ChannelRows> {
  const { channels, range, every, history } = query;
  const fields = channels.flatMap((channel) => channel.fields);
  const lastRecorded = Math.max(...fields.map(({ until }) => until));
  const unrecorded = { ...range, since: Math.max(range.since, lastRecorded) };
  const cached = every ? undefined : await cachedRows(channels, unrecorded, readAheadBytes);
  const cachedSince = cached?.firstTime ?? Infinity;
  const now = Math.max(systemClock.wall(), lastRecorded + 1);
  // The runs round times to microseconds, so they are read a little too far, and then cut.
  const recorded = {
    since: Math.max(range.since, Math.min(...fields.map(({ since }) => since))),
    until: Math.min(range.until, cachedSince + 1e-5, now),
  };
  const hasRuns = history && recorded.until - recorded.since > 1e-6;
  const runs = hasRuns ? new RunReader(history, channels) : undefined;

  async function* batches(): AsyncGenerator<Piece[]> {
    if (runs) yield* every ? runs.means(recorded, every) : runs.values(recorded, cachedSince);
    if (cached) yield* cached.batches;
  }
  const names = [...await runs?.namesIn(recorded, every) ?? [], ...cached?.names ?? []];
  return { names, batches: batches() };
}

async function cachedRows(
  channels: readonly FoundChannel[],
  { since, until }: TimeRange,
  readAheadBytes: number,
): Promise<ChannelRows & { firstTime: number } | undefined> {
  const [{ live, daemon }] = channels;
  if (!live) return undefined;
  const chosenIn = ({ channels: all, mock }: Setup): (LineName & { name: string })[] =>
    all.filter((each) => isScalar(each) && channels.some(({ channel }) => channel === each.name))
      .map(({ name, units }) => ({ id: `${daemon}.${name}`, name, units, mock }));
  const stretch: [number, number] = [sequenceAt(live.cache, since), sequenceAt(live.cache, until)];
  const names = setupsIn(live.cache, stretch).flatMap(chosenIn);
  const { firstTime, pages } = await cachePages(live, stretch, readAheadBytes);

  async function* batches(): AsyncGenerator<Piece[]> {
    for await (const { setup, times, values } of pages) {
      yield chosenIn(setup).map((line) => ({
        ...line,
        times,
        values: realValues(values[line.name]),
      }));
    }
  }
  return { names, firstTime, batches: batches() };
}

/** Reads some fields of the runs, in batches of bounded size. */
class RunReader {
  /** The channel of each field. */
  readonly #idOf: Map<string, string>;
  readonly #fields: string[];

  constructor(readonly history: History, channels: readonly FoundChannel[]) {
    this.#idOf = new Map(
      channels.flatMap(({ id, fields }) => fields.map(({ field }) => [field, id])),
    );
    this.#fields = [...this.#idOf.keys()];
  }

  /** Means are taken over whole steps, which reach past the range. */
  async namesIn({ since, until }: TimeRange, every?: number): Promise<LineName[]> {
    if (every) {
      [since, until] = [Math.floor(since / every) * every, Math.ceil(until / every) * every];
    }
    const { fields } = await this.history.steps({ since, until, fields: this.#fields, points: 1 });
    return this.#named(fields).filter(({ count }) => count[0] > 0);
  }

  /** Leaves out the values from the time `cachedSince` on. */
  async *values(range: TimeRange, cachedSince: number): AsyncGenerator<Piece[]> {
    const points = Math.max(1, Math.min(PARTS, Math.floor((range.until - range.since) * 1e5)));
    const { time, fields } = await this.history.steps({ ...range, fields: this.#fields, points });
    const parts = this.#named(fields);
    const counts = time.map((_, at) => parts.reduce((sum, { count }) => sum + count[at], 0));
    for (let start = 0, end = 1; start < points; start = end++) {
      let count = counts[start];
      while (end < points && count + counts[end] <= BATCH_VALUES) count += counts[end++];
      const part = { since: time[start], until: time[end] ?? range.until };
      if (count > 10 * BATCH_VALUES && points > 1) yield* this.values(part, cachedSince);
      else if (count > 0) {
        const pieces = this.#named(await this.history.points({ ...part, fields: this.#fields }));
        yield pieces.map((piece) => ({
          ...piece,
          times: piece.times.filter((time) => time < cachedSince),
        }));
      }
    }
  }

  /** Steps begin at multiples of `every`, so those of all daemons have the same times. */
  async *means({ since, until }: TimeRange, every: number): AsyncGenerator<Piece[]> {
    const end = Math.ceil(until / every);
    const most = Math.ceil(BATCH_VALUES / 10 / this.#fields.length);
    for (let first = Math.floor(since / every); first < end; first += most) {
      const points = Math.min(most, end - first);
      const range = { since: first * every, until: (first + points) * every };
      const { time, fields } = await this.history.steps({ ...range, fields: this.#fields, points });
      yield this.#named(fields).map(({ count, mean, ...name }) => {
        const hasValue = (_: number, at: number): boolean => count[at] > 0;
        return { ...name, times: time.filter(hasValue), values: mean.filter(hasValue) };
      });
    }
  }

  #named<Part extends Omit<LineName, "id">>(
    fields: ReadonlyMap<string, Part[]>,
  ): (Part & LineName)[] {
    return [...fields].flatMap(([field, parts]) =>
      parts.map((part) => ({ ...part, id: this.#idOf.get(field)! }))
    );
  }
}
