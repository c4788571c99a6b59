/** What a run holds, without its values: its streams, their fields and the times that they span. */
import { addTimes, emptySpan, type RowSpan } from "../catalog/row-span.ts";
import type { NumberRequest, StoredRun } from "../catalog/store.ts";
import { type NumberRows, numbersOf } from "../documents/numbers.ts";
import type { Descriptor } from "../documents/types.ts";
import { ALL_TIME } from "../support/time-range.ts";
import { isCalendarTime } from "../support/time-text.ts";
import { isRecorderSummary } from "../tables/fields.ts";
import { acquisitionClock, timesOf } from "../tables/sources.ts";
import { mockedIn } from "../tables/table-warnings.ts";

/** The part of a descriptor that stays the same from run to run, so that runs can share it. */
export interface StreamLayout extends Pick<Descriptor, "name" | "data_keys"> {
  /** The key whose timestamps are the rows' times, where the events' own times are not. */
  readonly clock?: string;
  readonly isMock: boolean;
  /** Whether this is the recorder's `primary`, which only repeats values of other streams. */
  readonly isRecorderSummary: boolean;
}

/** One for each descriptor. Its span leaves out the rows whose times are no dates. */
export interface StreamOutline extends RowSpan {
  readonly uid: string;
  readonly time: number;
  readonly layout: StreamLayout;
  readonly undatedRows: number;
}

export interface RunOutline {
  readonly streams: readonly StreamOutline[];
  readonly mocked: readonly unknown[];
}

export interface FieldName {
  readonly stream: string;
  readonly key: string;
}

/** Which of some fields, grouped by their stream, a layout has. */
export function fieldsOf<Field extends FieldName>(
  { name, data_keys }: StreamLayout,
  byStream: ReadonlyMap<string, readonly Field[]>,
): Field[] {
  return (byStream.get(name) ?? []).filter(({ key }) => Object.hasOwn(data_keys, key));
}

export async function readOutline(run: StoredRun): Promise<RunOutline> {
  // Before the descriptors, so that these are complete if the run has ended.
  await run.quickStop();
  const descriptors = await run.descriptors();
  const spans = await run.spans(descriptors);
  const mocked = [...new Set(mockedIn(run, descriptors))];
  const streams: StreamOutline[] = [];
  for (const [at, descriptor] of descriptors.entries()) {
    const { uid, time, name, data_keys } = descriptor;
    const layout = {
      name,
      data_keys,
      clock: acquisitionClock(run, descriptor),
      isMock: mocked.includes(name) ||
        mocked.some((device) => `${device}` in descriptor.object_keys),
      isRecorderSummary: isRecorderSummary(run.start, name),
    };
    const { rows, first, last } = spans[at];
    const isDated = rows === 0 || !layout.clock && isCalendarTime(first) && isCalendarTime(last);
    const span = isDated ? spans[at] : await datedSpan(run, uid, layout.clock);
    streams.push({ uid, time, layout, ...span, undatedRows: Math.max(0, rows - span.rows) });
  }
  return { streams, mocked };
}

async function datedSpan(run: StoredRun, uid: string, clock?: string): Promise<RowSpan> {
  const span = emptySpan();
  for await (const { time } of readNumbers(run, [{ uid, clock, keys: [], ranges: [ALL_TIME] }])) {
    addTimes(span, time.filter(isCalendarTime));
  }
  return span;
}

type StreamRequest = NumberRequest & Pick<StreamLayout, "clock">;

/** The rows that are asked for, and perhaps others of the same streams, by the store's quickest way. */
export async function* readNumbers(
  run: StoredRun,
  requests: readonly StreamRequest[],
  onOtherValue: (key: string) => void = () => {},
): AsyncGenerator<NumberRows> {
  const quick = run.numbers ? requests.filter(({ clock }) => !clock) : [];
  if (quick.length > 0) yield* run.numbers!(quick, onOtherValue);
  for (const { uid, keys, ranges, clock } of requests) {
    if (run.numbers && !clock) continue;
    const range = clock ? ALL_TIME : { since: ranges[0].since, until: ranges.at(-1)!.until };
    const options = { keys: clock ? [...keys, clock] : keys, withTimestamps: clock !== undefined };
    for await (const rows of run.rows([{ uid }], range, options)) {
      const time = timesOf(rows, clock);
      yield { descriptor: uid, time, values: numbersOf(rows, keys, onOtherValue) };
    }
  }
}

export interface SharedOutline extends RunOutline {
  /** Those of its streams. Runs with equal lists have the same list. */
  readonly layouts: readonly StreamLayout[];
}

/** Keeps one copy of each layout. A year of runs has some 300,000 streams, but few layouts. */
export class SharedLayouts {
  readonly all: StreamLayout[] = [];
  readonly #indexes = new Map<string, number>();
  readonly #lists = new Map<string, StreamLayout[]>();

  share({ streams, mocked }: RunOutline): SharedOutline {
    const indexes = streams.map(({ layout }) => {
      const text = JSON.stringify(layout);
      if (!this.#indexes.has(text)) this.#indexes.set(text, this.all.push(layout) - 1);
      return this.#indexes.get(text)!;
    });
    const layouts = this.#lists.get(`${indexes}`) ?? indexes.map((at) => this.all[at]);
    this.#lists.set(`${indexes}`, layouts);
    const shared = streams.map(({ uid, time, rows, first, last, undatedRows }, at) => {
      return { uid, time, layout: layouts[at], rows, first, last, undatedRows };
    });
    return { streams: shared, mocked, layouts };
  }
}
