/**
 * The query engine: adds up the values of runs by time step. A bucket of a run's summary that lies
 * within one step is taken whole. One that an edge cuts is looked up in the next finer level, and at
 * last in the rows, so the result is exact wherever the edges fall.
 */
import { overlaps } from "../catalog/row-span.ts";
import type { NumberRows } from "../documents/numbers.ts";
import { bisect } from "../support/bisect.ts";
import type { IndexedRun } from "./indexed-run.ts";
import {
  type FieldName,
  fieldsOf,
  readNumbers,
  type StreamLayout,
  type StreamOutline,
} from "./outline.ts";
import type { Pause } from "./pacer.ts";
import { EDGE_MARGIN, endOfRowsBetween, type Steps } from "./steps.ts";
import { BUCKET_HEAD, summaryKeys } from "./summary.ts";
import { addTotals, addValues, TOTALS_LENGTH } from "./totals.ts";

export interface Query<Field extends FieldName> {
  readonly fields: readonly Field[];
  readonly steps: Steps;
  /** Where a field's values from streams of this layout are added: totals for each step. */
  totalsOf(field: Field, layout: StreamLayout): Float64Array;
  readonly pause: Pause;
  onOtherValue?(key: string): void;
}

/** What the query wants of every stream with one layout. */
interface Plan {
  readonly keys: readonly string[];
  readonly totals: readonly Float64Array[];
  /** Where each key's totals are in a bucket. Undefined unless the summary has them all. */
  readonly offsets: readonly number[] | undefined;
  readonly bucketLength: number;
}

/** The times from `first` to `last`, both included. */
interface Interval {
  first: number;
  last: number;
}

/** One stream of one run, and the intervals of it that have not been added yet, in order. */
interface Work {
  readonly stream: StreamOutline;
  readonly index: number;
  readonly plan: Plan;
  left: Interval[];
}

export class Aggregation<Field extends FieldName> {
  /** The last step that has a row, even one of NaN. */
  lastStep = -1;
  readonly #plans = new Map<StreamLayout, Plan>();
  readonly #wanted = new Map<readonly StreamLayout[], number[]>();
  readonly #byStream: Map<string, Field[]>;

  constructor(readonly query: Query<Field>) {
    this.#byStream = Map.groupBy(query.fields, ({ stream }) => stream);
  }

  /** The run must have its outline. Gives a promise only if rows have to be read. */
  add(run: IndexedRun): Promise<void> | undefined {
    const [{ steps }, { streams, layouts }] = [this.query, run.outline!];
    let works: Work[] = [];
    for (const index of this.#wantedIn(layouts)) {
      const stream = streams[index];
      if (!overlaps(stream, steps)) continue;
      const [plan, { first, last }] = [this.#planOf(stream.layout), stream];
      works.push({ stream, index, plan, left: [{ first, last }] });
    }
    for (const place of run.levels ?? []) {
      if (works.length === 0 || place.width > steps.seconds + EDGE_MARGIN) continue;
      const level = run.level(place);
      if (level) works = works.filter((work) => this.#addBuckets(work, level).length > 0);
    }
    return works.length > 0 ? this.#readRows(run, works) : undefined;
  }

  wants(layout: StreamLayout): boolean {
    return fieldsOf(layout, this.#byStream).length > 0;
  }

  /** Whether a summary has all that is wanted of this layout. */
  isSummarized(layout: StreamLayout): boolean {
    return this.#planOf(layout).offsets !== undefined;
  }

  /** Adds buckets of a layout that `isSummarized`. No edge may cut one. They may be in any order. */
  addWholeBuckets(layout: StreamLayout, buckets: Float64Array): void {
    const plan = this.#planOf(layout);
    for (let at = 0; at < buckets.length; at += plan.bucketLength) {
      this.#addBucket(plan, this.query.steps.indexOf(buckets[at]), buckets, at);
    }
  }

  #addBucket({ offsets, totals }: Plan, step: number, level: Float64Array, at: number): void {
    if (step < 0 || step === this.query.steps.count) return;
    this.lastStep = Math.max(this.lastStep, step);
    for (let key = 0; key < totals.length; key++) {
      addTotals(totals[key], step * TOTALS_LENGTH, level, at + offsets![key]);
    }
  }

  /** The indexes of the layouts that have one of the fields. */
  #wantedIn(layouts: readonly StreamLayout[]): number[] {
    let wanted = this.#wanted.get(layouts);
    if (wanted) return wanted;
    wanted = [...layouts.keys()].filter((at) => this.wants(layouts[at]));
    this.#wanted.set(layouts, wanted);
    return wanted;
  }

  async #readRows(run: IndexedRun, works: readonly Work[]): Promise<void> {
    const { query, query: { steps } } = this;
    const byUid = new Map(works.map((work) => [work.stream.uid, work]));
    const requests = works.map(({ stream: { uid, layout: { clock } }, plan: { keys }, left }) => {
      const ranges = left.map(({ first, last }) => ({
        since: Math.max(first, steps.since) - EDGE_MARGIN,
        until: Math.min(last, steps.until) + EDGE_MARGIN,
      }));
      return { uid, clock, keys, ranges };
    });
    for await (const rows of readNumbers(run.run, requests, query.onOtherValue)) {
      this.#addRows(byUid.get(rows.descriptor)!, rows);
      await query.pause();
    }
  }

  #planOf(layout: StreamLayout): Plan {
    let plan = this.#plans.get(layout);
    if (plan) return plan;
    const fields = fieldsOf(layout, this.#byStream);
    const summarized = summaryKeys(layout);
    const places = fields.map(({ key }) => summarized.indexOf(key));
    plan = {
      keys: fields.map(({ key }) => key),
      totals: fields.map((field) => this.query.totalsOf(field, layout)),
      offsets: places.includes(-1)
        ? undefined
        : places.map((at) => BUCKET_HEAD + TOTALS_LENGTH * at),
      bucketLength: BUCKET_HEAD + TOTALS_LENGTH * summarized.length,
    };
    this.#plans.set(layout, plan);
    return plan;
  }

  /** Adds the buckets that no edge cuts, and gives the intervals that are left. */
  #addBuckets(work: Work, level: Float64Array): Interval[] {
    const { left, index, plan, plan: { offsets, bucketLength } } = work;
    const [start, end, { steps }] = [level[index], level[index + 1], this.query];
    if (!offsets || start === end) return left;
    const cut: Interval[] = [];
    let lastCutAt = NaN;
    for (let at = start, interval = 0; at < end; at += bucketLength) {
      const first = level[at];
      const last = level[at + 1];
      while (interval < left.length && left[interval].last < first) interval++;
      if (interval === left.length) break;
      if (last < left[interval].first) continue;
      const step = steps.indexOf(first);
      if (step !== steps.indexOf(last)) {
        if (lastCutAt === at - bucketLength) cut.at(-1)!.last = last;
        else cut.push({ first, last });
        lastCutAt = at;
      } else this.#addBucket(plan, step, level, at);
    }
    return work.left = cut;
  }

  /** Takes the rows in groups that share a step and an interval. They may come in any order. */
  #addRows({ left, plan: { totals } }: Work, { time, values }: NumberRows): void {
    const { steps } = this.query;
    for (let row = 0, end; row < time.length; row = end) {
      const moment = time[row];
      const next = bisect(0, left.length, (at) => left[at].last >= moment);
      const step = steps.indexOf(moment);
      let low = step < 0 ? -Infinity : steps.startOf(step) + EDGE_MARGIN;
      let high = step < steps.count ? steps.startOf(step + 1) - EDGE_MARGIN : Infinity;
      const isLeft = next < left.length && moment >= left[next].first;
      low = Math.max(low, isLeft ? left[next].first : next > 0 ? left[next - 1].last : low);
      high = Math.min(high, isLeft ? left[next].last : left[next]?.first ?? high);
      end = endOfRowsBetween(time, row + 1, low, high);
      if (!isLeft || step < 0 || step === steps.count) continue;
      this.lastStep = Math.max(this.lastStep, step);
      for (let key = 0; key < totals.length; key++) {
        addValues(totals[key], step * TOTALS_LENGTH, values[key], row, end);
      }
    }
  }
}
