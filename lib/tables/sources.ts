/** The rows that one stream of one run gives to a table. */
import type { Rows, StoredRun, Warn } from "../catalog/store.ts";
import { sliceColumn, toFloats } from "../documents/columns.ts";
import { extentsOf } from "../documents/extents.ts";
import { isRecorded } from "../documents/metadata.ts";
import { SUMMARY_STREAM } from "../documents/naming.ts";
import type { Column, Descriptor } from "../documents/types.ts";
import { ALL_TIME, type TimeRange } from "../support/time-range.ts";
import { localTimeText, toMicroseconds } from "../support/time-text.ts";
import { type Field, isRecorderSummary } from "./fields.ts";

export interface StreamDescription extends Pick<Descriptor, "uid" | "time" | "name" | "data_keys"> {
  /** Where it is known without reading them. */
  readonly rows?: number;
}

export interface Source {
  run: StoredRun;
  descriptors: readonly StreamDescription[];
  fields: readonly Field[];
  range: TimeRange;
  /** Takes the number of rows in the whole stream, and warns if that is wrong. */
  checkRowCount?: (rows: number) => void;
}

export interface SourceRows {
  time: Float64Array;
  seqNum: Column;
  /** One for each of the source's fields. */
  values: Column[];
}

/** In the runs of the first release, `primary` repeats a stale value. After this long, that is told. */
const REPEAT_SECONDS = 60;

/** The source's rows within its range, some at a time and never none. */
export async function* readSource(source: Source, warn: Warn): AsyncGenerator<SourceRows> {
  const { run, descriptors, fields, range, checkRowCount } = source;
  const clock = acquisitionClock(run, descriptors[0]);
  const stop = await run.quickStop();
  const mayRepeat = isRecorderSummary(run.start, descriptors[0].name) && !!stop && !extentsOf(stop);
  const keys = [...fields.map(({ key }) => key), ...clock ? [clock] : []];
  const readsAll = !!clock || range.since === -Infinity && range.until === Infinity;
  const options = { keys, withTimestamps: !!clock || mayRepeat };
  const unrepeated = new Set(mayRepeat ? keys : []);
  let rows = 0;
  for await (const page of run.rows(descriptors, readsAll ? ALL_TIME : range, options)) {
    const { seq_num, data } = page;
    const time = timesOf(page, clock);
    rows += time.length;
    for (const [start, end] of spansWithin(time, range)) {
      for (const key of unrepeated) {
        const measured = toFloats(page.timestamps?.[key] ?? []).subarray(start, end)
          .find((moment, at) => time[start + at] - moment > REPEAT_SECONDS);
        if (measured === undefined) continue;
        unrepeated.delete(key);
        warn(
          `"primary" repeats the value that ${key} had at ${localTimeText(measured)} for over a ` +
            "minute; the daemon's own stream has only what was measured",
        );
      }
      yield {
        time: time.subarray(start, end),
        seqNum: sliceColumn(seq_num, start, end),
        values: fields.map(({ key }) =>
          Object.hasOwn(data, key)
            ? sliceColumn(data[key], start, end)
            : new Array(end - start).fill(null)
        ),
      };
    }
  }
  if (readsAll) checkRowCount?.(rows);
  else if (run.path) {
    checkRowCount?.((await run.spans(descriptors)).reduce((sum, span) => sum + span.rows, 0));
  }
}

/** `clock` is the stream's `acquisitionClock`. */
export function timesOf({ time, timestamps }: Rows, clock: string | undefined): Float64Array {
  return toFloats(clock && timestamps?.[clock] || time);
}

/**
 * In a flyer's stream, a key whose timestamps are the acquisition times: the RunEngine sets `time`
 * to when it collected a row. Python's `read_run` does the same.
 */
export function acquisitionClock(
  run: StoredRun,
  { name, data_keys }: StreamDescription,
): string | undefined {
  if (isRecorded(run.start) || name === SUMMARY_STREAM) return undefined;
  const sources = Object.values(data_keys).map(({ source }) => String(source));
  const at = sources.findIndex((source) => /^yaq:.*\/measurement_id$/s.test(source));
  if (at < 0) return undefined;
  const daemon = sources[at].slice(0, -"measurement_id".length);
  return sources.every((source) => source.startsWith(daemon))
    ? Object.keys(data_keys)[at]
    : undefined;
}

/** The start and end of each block of rows in the range. A clock that was set back makes several. */
function spansWithin(time: Float64Array, range: TimeRange): [number, number][] {
  const [since, until] = [toMicroseconds(range.since), toMicroseconds(range.until)];
  if (since === -Infinity && until === Infinity) return time.length > 0 ? [[0, time.length]] : [];
  const spans: [number, number][] = [];
  for (let row = 0; row < time.length; row++) {
    const moment = toMicroseconds(time[row]);
    if (!(moment >= since && moment < until)) continue;
    const last = spans.at(-1);
    if (last?.[1] === row) last[1]++;
    else spans.push([row, row + 1]);
  }
  return spans;
}
