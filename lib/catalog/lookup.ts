/** Finds the runs that a reference or a time range means. */
import { extentsOf } from "../documents/extents.ts";
import { UsageError } from "../support/errors.ts";
import { counted } from "../support/text.ts";
import { type Filter, matches } from "./filter.ts";
import { overlaps } from "./row-span.ts";
import type { TimeRange } from "../support/time-range.ts";
import type { Store, StoredRun } from "./store.ts";
import { localTimeText } from "../support/time-text.ts";

export async function take<T>(items: AsyncIterable<T>, count: number): Promise<T[]> {
  const taken: T[] = [];
  if (count > 0) { for await (const item of items) if (taken.push(item) >= count) break; }
  return taken;
}

/** Fewer digits than this are a `scan_id`, and never the start of some other run's uid. */
const SHORTEST_UID_IN_DIGITS = 5;

/** Among the runs that pass the filter: a position from the end, a `scan_id` or a uid's start. */
export async function findRun(
  store: Store,
  reference: number | string,
  filter: Filter = {},
): Promise<StoredRun> {
  const text = String(reference).trim();
  if (/^-[1-9]\d*$/.test(text)) {
    const runs = await take(store.find(filter), -text);
    if (runs.length === -text) return runs.at(-1)!;
    const count = counted(runs.length, "run");
    throw new UsageError(`there is no run ${text}: found ${count} in ${store.location}`);
  }
  const isScanId = /^(0|[1-9]\d*)$/.test(text);
  if (isScanId) {
    const where = [...filter.where ?? [], { key: "scan_id", anyOf: [Number(text)] }];
    const [latest] = await take(store.find({ ...filter, where }), 1);
    if (latest) return latest;
  }
  const mayBeUid = typeof reference === "string" && text !== "" &&
    (!isScanId || text.length >= SHORTEST_UID_IN_DIGITS);
  const runs = mayBeUid ? await take(store.find({ ...filter, uidPrefix: text }), 11) : [];
  const exact = runs.find(({ start }) => start.uid === text);
  if (exact || runs.length === 1) return exact ?? runs[0];
  if (runs.length === 0) {
    const sought = isScanId ? `has scan_id ${text}` : `has a uid that starts with "${text}"`;
    throw new UsageError(`no run in ${store.location} ${sought}`);
  }
  const lines = runs.slice(0, 10).map(({ start }) =>
    `  ${start.uid}  ${localTimeText(start.time)}`
  );
  if (runs.length > 10) lines.push("  …");
  throw new UsageError(`"${text}" is ambiguous: it starts the uids of\n${lines.join("\n")}`);
}

/**
 * Unless its stop document says what times a run holds, the run is searched for rows up to this far
 * from its start and stop: a recorder may have been held up, or a clock set.
 */
const SEARCH_REACH_SECONDS = 86_400;

/** The runs that tell where a table has holes, which takes those before and after it too. */
export interface Neighbours {
  readonly all: readonly StoredRun[];
  /** False for a run that a filter leaves out. */
  readonly isChosen: (run: StoredRun) => boolean;
}

/** Oldest first, the runs that pass the filter and may have rows in its range. */
export async function runsAround(
  store: Store,
  filter: Filter & TimeRange,
): Promise<{ runs: StoredRun[]; neighbours: Neighbours }> {
  const { since, until, ...rest } = filter;
  const all = (await Array.fromAsync(store.find({}))).reverse();
  const isChosen = (run: StoredRun): boolean => matches(run.start, rest);
  const runs: StoredRun[] = [];
  for (const run of all) {
    if (isChosen(run) && await belongsTo(run, { since, until })) runs.push(run);
  }
  return { runs, neighbours: { all, isChosen } };
}

/** Whether the run was open during the range, or has rows in it all the same. */
export async function belongsTo(run: StoredRun, range: TimeRange): Promise<boolean> {
  const stop = await run.quickStop();
  // A clock that was set back can put the stop before the start.
  const ends = [run.start.time, stop?.time ?? Infinity];
  const [first, last] = [Math.min(...ends), Math.max(...ends)];
  if (first < range.until && last >= range.since) return true;
  const extents = stop && extentsOf(stop);
  if (extents) {
    return Object.values(extents)
      .some((extent) => extent && overlaps({ first: extent.since, last: extent.until }, range));
  }
  const reach = { first: first - SEARCH_REACH_SECONDS, last: last + SEARCH_REACH_SECONDS };
  return overlaps(reach, range) && await run.mayHaveRowsIn(range);
}
