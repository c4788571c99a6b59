/** Reduces a channel's values to their minimum and maximum in each step of time. */
import { Extremes } from "../ring/values.ts";
import type { Line } from "./api.ts";

interface Bucket {
  earliest: number;
  latest: number;
  count: number;
  readonly extremes: Extremes;
}

/** What the runs know of each step: its start, but not when in it each extreme came. */
type StepSummaries = Readonly<Record<"time" | "count" | "min" | "max", Float64Array>>;

/** A pause is a gap when it is this many times as long as those around it. */
const GAP_FACTOR = 2.5;
const NEIGHBOURS = 3;

/** Steps lie on a fixed grid, so a plot that scrolls does not shimmer, and needs only new values. */
class Envelope {
  readonly #buckets = new Map<number, Bucket>();
  #taken = 0;
  #hasSummaries = false;

  constructor(readonly step: number) {}

  add(times: Float64Array, values: Float64Array): void {
    for (let start = 0, end = 1; start < times.length; start = end++) {
      const index = Math.floor(times[start] / this.step);
      const [low, high] = [index * this.step, (index + 1) * this.step];
      while (end < times.length && times[end] >= low && times[end] < high) end++;
      if (!Number.isFinite(index)) continue;
      this.#extend(index, times[start], times[end - 1], end - start)
        .extremes.take(values, start, end, this.#taken);
    }
    this.#taken += times.length;
  }

  /** Points are placed inside the range, so that a spike at the edge of a plot still shows. */
  addSummaries({ time, count, min, max }: StepSummaries, [from, to]: [number, number]): void {
    const pair = new Float64Array(2);
    const placed = (time: number): number => Math.max(from, Math.min(to, time));
    for (let at = 0; at < time.length; at++) {
      if (count[at] === 0) continue;
      const middle = time[at] + this.step / 2;
      const reach = count[at] > 1 ? this.step / 4 : 0;
      const isFalling = min[at] + max[at] < min[at - 1] + max[at - 1];
      pair[0] = isFalling ? max[at] : min[at];
      pair[1] = isFalling ? min[at] : max[at];
      const index = Math.floor(middle / this.step);
      this.#extend(index, placed(middle - reach), placed(middle + reach), count[at])
        .extremes.take(pair, 0, 2, this.#taken);
      this.#taken += 2;
      this.#hasSummaries = true;
    }
  }

  /** Takes in the values of an envelope with the same step. They count as the later ones. */
  addEnvelope(other: Envelope): this {
    const pair = new Float64Array(2);
    for (const [index, { earliest, latest, count, extremes }] of other.#buckets) {
      const own = this.#extend(index, earliest, latest, count).extremes;
      if (extremes.minAt >= 0) {
        pair.set(extremes.pair as number[]);
        own.take(pair, 0, 2, this.#taken);
      }
      own.hasBlank ||= extremes.hasBlank;
    }
    this.#taken += 2;
    return this;
  }

  #extend(index: number, first: number, last: number, count: number): Bucket {
    let bucket = this.#buckets.get(index);
    if (!bucket) {
      bucket = { earliest: Infinity, latest: -Infinity, count: 0, extremes: new Extremes() };
      this.#buckets.set(index, bucket);
    }
    bucket.earliest = Math.min(bucket.earliest, first, last);
    bucket.latest = Math.max(bucket.latest, first, last);
    bucket.count += count;
    return bucket;
  }

  /** Frees the steps before a time, but for the one that the line comes from. */
  dropBefore(time: number): void {
    const past = [...this.#buckets].filter(([, { latest }]) => latest < time)
      .map(([index]) => index).sort((a, b) => a - b);
    for (const index of past.slice(0, -1)) this.#buckets.delete(index);
  }

  /** One or two points a step, and a null in each gap. It reaches one step past each end. */
  points([from, to]: [number, number]): Omit<Line, "id" | "units" | "mock"> {
    const all = [...this.#buckets.values()].sort((a, b) => a.earliest - b.earliest);
    const first = Math.max(0, all.findLastIndex(({ latest }) => latest < from));
    const buckets = all.slice(first, all.findLastIndex(({ earliest }) => earliest <= to) + 2);
    const pauses = all.slice(1).map(({ earliest }, at) => earliest - all[at].latest);
    const times: number[] = [];
    const values: (number | null)[] = [];
    buckets.forEach(({ earliest, latest, count, extremes: { pair } }, at) => {
      const pause = pauses[first + at - 1];
      if (at > 0 && pause > 2 * this.step && standsOut(pauses, first + at - 1)) {
        times.push(earliest - pause / 2);
        values.push(null);
      }
      times.push(earliest);
      values.push(pair[0]);
      if (count === 1) return;
      times.push(latest);
      values.push(pair[1]);
    });
    const blanks = buckets.filter(({ extremes }) => extremes.hasBlank && extremes.minAt >= 0)
      .map(({ earliest }) => earliest);
    const isReduced = this.#hasSummaries || buckets.some(({ count }) => count > 2);
    return { times, values, blanks, isReduced };
  }
}

/** Compares a pause with those on both sides, so that a change of rate is no gap. */
function standsOut(pauses: readonly number[], index: number): boolean {
  const sides = [
    pauses.slice(Math.max(0, index - NEIGHBOURS), index),
    pauses.slice(index + 1, index + 1 + NEIGHBOURS),
  ].filter((side) => side.length > 0);
  const median = (side: number[]): number => side.sort((a, b) => a - b)[(side.length - 1) >> 1];
  return sides.length > 0 && sides.every((side) => pauses[index] > GAP_FACTOR * median(side));
}

/** What a line is of. Values in other units, or mocked ones, are never drawn as one line. */
export type LineName = Pick<Line, "id" | "units" | "mock">;

export function keyOf({ id, units, mock }: LineName): string {
  return JSON.stringify([id, units, mock]);
}

/** An envelope for each line, all with one step. */
export class Envelopes {
  readonly #lines = new Map<string, { name: LineName; envelope: Envelope }>();

  constructor(readonly step: number) {}

  of({ id, units, mock }: LineName): Envelope {
    const key = keyOf({ id, units, mock });
    if (!this.#lines.has(key)) {
      this.#lines.set(key, { name: { id, units, mock }, envelope: new Envelope(this.step) });
    }
    return this.#lines.get(key)!.envelope;
  }

  addAll(others: Envelopes): this {
    for (const { name, envelope } of others.#lines.values()) this.of(name).addEnvelope(envelope);
    return this;
  }

  dropBefore(time: number): void {
    for (const { envelope } of this.#lines.values()) envelope.dropBefore(time);
  }

  lines(range: [number, number]): Line[] {
    return [...this.#lines.values()]
      .map(({ name, envelope }) => ({ ...name, ...envelope.points(range) }));
  }
}
