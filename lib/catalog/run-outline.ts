/** Reads from one run what tells whether the record is whole: who was recorded when, and `gaps`. */
import { cellAt, rowCount } from "../documents/columns.ts";
import { isRecorded } from "../documents/metadata.ts";
import { GAPS_STREAM, SUMMARY_STREAM } from "../documents/naming.ts";
import { rowOf } from "../documents/pages.ts";
import { isBeingWritten } from "../documents/run-file.ts";
import type { Descriptor } from "../documents/types.ts";
import { type Hole, HOLE_CAUSES, type HoleCause } from "../ring/holes.ts";
import { ALL_TIME, type TimeRange } from "../support/time-range.ts";
import type { StoredRun } from "./store.ts";

export interface DaemonHole extends Hole {
  /** The name of the daemon's stream. */
  readonly daemon: string;
}

export interface RunOutline {
  readonly uid: string;
  readonly previous: string | undefined;
  /** Unix seconds; now, for a run that is being written. */
  readonly end: number;
  readonly isLive: boolean;
  /** It was recorded before `gaps` told of failed and silent devices. */
  readonly isOld: boolean;
  /** When each daemon was recorded. Empty for a scan, which makes no claim on the time around it. */
  readonly daemons: ReadonlyMap<string, TimeRange>;
  /** The rows of `gaps`, in order. */
  readonly reports: readonly DaemonHole[];
}

/** The first runs had no `gaps_cause`. Their other reasons all mean `stopped`. */
const CAUSE_BY_REASON: readonly [RegExp, HoleCause][] = [
  [/overrun/, "overrun"],
  [/missed|could not be read/, "missed"],
];

export async function outlineOf(run: StoredRun): Promise<RunOutline> {
  const { start, path } = run;
  const stop = await run.quickStop();
  const isRecording = isRecorded(start);
  const first: string[] = isRecording && Array.isArray(start.detectors) ? start.detectors : [];
  const isKnown = (stream: string): boolean =>
    stream === SUMMARY_STREAM || first.includes(stream.replace(/_(mappings|properties)$/, "")) ||
    first.includes(stream);
  // Reading the descriptors means passing over the whole file.
  const isPlain = stop?.num_events && Object.keys(stop.num_events).every(isKnown);
  const descriptors = isPlain ? [] : await run.descriptors();
  const reports = await reportsIn(run, descriptors.filter(({ name }) => name === GAPS_STREAM));
  const spans = stop ? [] : await run.spans(descriptors);
  const isLive = !stop && path !== undefined && isBeingWritten(path);
  const end = stop?.time ??
    (isLive ? Date.now() / 1000 : Math.max(start.time, ...spans.map(({ last }) => last)));

  const daemons = new Map(first.map((name) => [name, { since: start.time, until: end }]));
  const extents = (stop?.streams ?? {}) as Record<string, Partial<TimeRange>>;
  for (const [index, descriptor] of descriptors.entries()) {
    if (!isRecording || !holdsMeasurements(descriptor, descriptors)) continue;
    const since = Math.min(descriptor.time, spans[index]?.first ?? Infinity);
    const known = daemons.get(descriptor.name)?.since ?? Infinity;
    daemons.set(descriptor.name, { since: Math.min(since, known), until: end });
  }
  // After a delay, a run begins with rows that are older than itself.
  for (const [name, range] of daemons) {
    range.since = Math.min(range.since, extents[name]?.since ?? Infinity);
  }
  const previous = typeof start.previous_run === "string" ? start.previous_run : undefined;
  const isOld = isRecording && stop !== undefined && stop.streams === undefined;
  return { uid: start.uid, previous, end, isLive, isOld, daemons, reports };
}

function holdsMeasurements({ name, data_keys }: Descriptor, all: readonly Descriptor[]): boolean {
  const isSideStream = all.some((other) =>
    name === `${other.name}_mappings` || name === `${other.name}_properties`
  );
  return !isSideStream &&
    Object.values(data_keys).some(({ source }) => /^yaq:.*\/measurement_id$/s.test(source));
}

async function reportsIn(run: StoredRun, gaps: readonly Descriptor[]): Promise<DaemonHole[]> {
  const reports: DaemonHole[] = [];
  if (gaps.length === 0) return reports;
  for await (const { time, data } of run.rows(gaps, ALL_TIME)) {
    for (let row = 0; row < rowCount(time); row++) {
      const cells = rowOf(data, row);
      if (typeof cells.gaps_daemon !== "string") continue;
      const reason = String(cells.gaps_reason ?? "");
      const [lost, first] = [Number(cells.gaps_lost ?? NaN), Number(cells.gaps_first ?? NaN)];
      reports.push({
        daemon: cells.gaps_daemon,
        cause: causeOf(cells.gaps_cause, reason),
        reason,
        since: Number(cells.gaps_since ?? NaN),
        until: Number(cells.gaps_until ?? cellAt(time, row)),
        ...!Number.isNaN(lost) && { lost },
        ...!Number.isNaN(first) && { first },
      });
    }
  }
  return reports;
}

function causeOf(stored: unknown, reason: string): HoleCause {
  if (typeof stored === "string" && Object.hasOwn(HOLE_CAUSES, stored)) return stored as HoleCause;
  return CAUSE_BY_REASON.find(([pattern]) => pattern.test(reason))?.[1] ?? "stopped";
}
