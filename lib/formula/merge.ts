/** Lines up the measurements of several daemons in time, for a formula that reads them all. */
import type { NDArray } from "../support/ndarray.ts";
import type { Rows } from "./evaluate.ts";
import type { Input } from "./parse.ts";
import { type ReusedArray, reusedArray } from "./reused-array.ts";

/** Some measurements of one daemon. A page of a `Follower` is one. */
export interface DaemonRows {
  readonly count: number;
  readonly times: Float64Array;
  /** By channel. */
  readonly values: Readonly<Record<string, NDArray | undefined>>;
}

interface DaemonQueue {
  readonly inputs: readonly Input[];
  readonly pages: DaemonRows[];
  /** The place in `pages[0]` of the next row to merge. */
  next: number;
  /** The row that was merged last, whose values hold until the next. */
  latest: { page: DaemonRows; row: number } | undefined;
  /** Memory for the merged column of each input, and for the cursor. */
  readonly columns: readonly ReusedArray[];
  readonly ends: ReusedArray;
}

/** Bounds the memory of one result, where an image is repeated for each row of a fast sensor. */
const MAX_NUMBERS = 2 ** 20;
const NO_ROWS: DaemonRows = { count: 0, times: new Float64Array(0), values: {} };

/**
 * Each measurement of any daemon makes a row, with the latest values of the others. Add all that
 * each daemon has, then call `take` until it gives no rows.
 */
export class InputMerger {
  readonly #queues = new Map<string | undefined, DaemonQueue>();
  readonly #times = reusedArray();

  constructor(inputs: readonly Input[]) {
    const distinct = new Map(inputs.map((input) => [input.name, input])).values();
    for (const [daemon, own] of Map.groupBy(distinct, (input) => input.daemon)) {
      const memory = { columns: own.map(reusedArray), ends: reusedArray() };
      this.#queues.set(daemon, { inputs: own, pages: [], next: 0, latest: undefined, ...memory });
    }
  }

  /** The page's arrays are kept, and must not change afterwards. */
  add(daemon: string, page: DaemonRows): void {
    if (page.count > 0) this.#queues.get(daemon)?.pages.push(page);
  }

  /** Makes a row at `time`, from which on the daemon's channels are NaN until it measures again. */
  markUnknown(daemon: string, time: number): void {
    this.add(daemon, { count: 1, times: Float64Array.of(time), values: {} });
  }

  /** The rows are valid until the next call. */
  take(): Rows {
    const queues = [...this.#queues.values()];
    return queues.length === 1 ? takePage(queues[0]) : takeMerged(queues, this.#times);
  }
}

/** With one daemon there is nothing to merge, and nothing is copied. */
function takePage({ pages, inputs }: DaemonQueue): Rows {
  const page = pages.shift();
  if (!page) return NO_ROWS;
  const values: Record<string, NDArray | undefined> = {};
  for (const { name, channel } of inputs) values[name] = page.values[channel];
  return { count: page.count, times: page.times, values };
}

function widthOf(array: NDArray | undefined): number {
  return array ? array.data.length / array.shape[0] : 1;
}

/** An input's array in the page that is merged next, which gives the merged column its shape. */
function modelOf({ pages, latest }: DaemonQueue, { channel }: Input): NDArray | undefined {
  return pages[0]?.values[channel] ?? latest?.page.values[channel];
}

/** Ends with the end of any daemon's page, as its next page may have other shapes. */
function takeMerged(queues: readonly DaemonQueue[], timesOf: ReusedArray): Rows {
  const waiting = queues.reduce((sum, { pages, next }) => sum + (pages[0]?.count ?? 0) - next, 0);
  if (waiting === 0) return NO_ROWS;
  let rowWidth = 0;
  for (const queue of queues) {
    for (const input of queue.inputs) rowWidth += widthOf(modelOf(queue, input));
  }
  const capacity = Math.min(waiting, Math.ceil(MAX_NUMBERS / rowWidth));
  const cursors = queues.map(({ pages, next, ends }): Cursor => ({
    times: pages[0]?.times ?? NO_ROWS.times,
    hasMorePages: pages.length > 1,
    next,
    ends: ends(capacity),
  }));
  const times = timesOf(capacity);
  const count = interleave(cursors, times);
  const values: Record<string, NDArray | undefined> = {};
  queues.forEach((queue, at) => {
    const ends = cursors[at].ends.subarray(0, count);
    queue.inputs.forEach(({ name }, column) => values[name] = gather(queue, column, ends));
    moveTo(queue, cursors[at].next);
  });
  return { count, times: times.subarray(0, count), values };
}

/** How far one daemon's page has been merged. */
interface Cursor {
  readonly times: Float64Array;
  readonly hasMorePages: boolean;
  next: number;
  /** For each merged row, what `next` was after it. */
  readonly ends: Float64Array;
}

/** Writes the times of the merged rows, and gives their count. */
function interleave(cursors: readonly Cursor[], times: Float64Array): number {
  let count = 0;
  for (let hasNewPage = false; count < times.length && !hasNewPage; count++) {
    let time = Infinity;
    for (let at = 0; at < cursors.length; at++) {
      const each = cursors[at];
      if (each.next < each.times.length && each.times[each.next] < time) {
        time = each.times[each.next];
      }
    }
    if (time === Infinity) break;
    times[count] = time;
    for (let at = 0; at < cursors.length; at++) {
      const each = cursors[at];
      const isDue = each.next < each.times.length && each.times[each.next] === time;
      if (isDue && ++each.next === each.times.length && each.hasMorePages) hasNewPage = true;
      each.ends[count] = each.next;
    }
  }
  return count;
}

/** One input's latest value in each merged row. Until its page begins, that is the page before's. */
function gather(queue: DaemonQueue, column: number, ends: Float64Array): NDArray | undefined {
  const input = queue.inputs[column];
  const model = modelOf(queue, input);
  if (!model) return undefined;
  const width = widthOf(model);
  const [current, earlier] = [queue.pages[0], queue.latest?.page].map((page) => {
    const array = page?.values[input.channel];
    return widthOf(array) === width ? array?.data : undefined;
  });
  const data = queue.columns[column](ends.length * width);
  for (let row = 0, to = 0; row < ends.length; row++) {
    const end = ends[row] | 0;
    const from = end > 0 ? current : earlier;
    const start = (end > 0 ? end - 1 : queue.latest?.row ?? 0) * width;
    for (let at = 0; at < width; at++) data[to++] = from ? Number(from[start + at]) : NaN;
  }
  // The dtype stays complex, so that the formula refuses it.
  const dtype = model.dtype.startsWith("complex") ? "complex128" : "float64";
  return { dtype, shape: [ends.length, ...model.shape.slice(1)], data };
}

function moveTo(queue: DaemonQueue, end: number): void {
  if (end === 0) return;
  const [page] = queue.pages;
  queue.latest = { page, row: end - 1 };
  queue.next = end % page.count;
  if (end === page.count) queue.pages.shift();
}
