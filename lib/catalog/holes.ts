/** Finds every hole in recorded runs: those that `gaps` tells of, and those between the runs. */
import { isDeepStrictEqual } from "node:util";
import { isOpen } from "../ring/holes.ts";
import { ALL_TIME, type TimeRange } from "../support/time-range.ts";
import { lengthOf, subtractRanges } from "./ranges.ts";
import { type DaemonHole, outlineOf, type RunOutline } from "./run-outline.ts";
import type { StoredRun } from "./store.ts";

export type { DaemonHole };

export interface Coverage extends TimeRange {
  readonly daemon: string;
  /** Seconds that the daemon's runs and holes take up in the range. */
  readonly seconds: number;
  /** Those of them that are in a hole. */
  readonly missingSeconds: number;
}

export interface HoleSurvey {
  /** Oldest first, not cut to the range. A hole that is open right now has `until` NaN. */
  readonly holes: DaemonHole[];
  readonly coverage: Coverage[];
  /** How many of the runs were recorded before `gaps` told of failed and silent devices. */
  readonly oldRuns: number;
}

/** Refusals that are reported less than this far apart are shown as one hole. */
const REFUSALS_APART_SECONDS = 120;
/** What is left between two runs, beside a reported hole, is no hole of its own below this. */
const SMALLEST_REST_SECONDS = 2;
/** Holes of several daemons are shown as one if they start and end this close. */
const SHARED_SECONDS = 5;

/**
 * @param runs All the runs of a catalog, in any order. Only those near the range are read.
 * @param isChosen Leaves runs out, without taking them for missing.
 * @param read For a caller that keeps what it has read of the runs that have ended.
 */
export async function surveyHoles(
  runs: readonly StoredRun[],
  range: TimeRange = ALL_TIME,
  isChosen: (run: StoredRun) => boolean = () => true,
  read: typeof outlineOf = outlineOf,
): Promise<HoleSurvey> {
  const sorted = runs.toSorted((a, b) => a.start.time - b.start.time);
  const outlines = await outlinesNear(sorted.filter(isChosen), range, read);
  const reported = joinReports(outlines);
  const others = sorted.filter((run) => !isChosen(run)).map(({ start }) => start.time);
  const chains = joinChains(outlines);
  const between = holesBetween(chains, new Set(runs.map(({ start }) => start.uid)), reported)
    .filter(({ since, until }) => !others.some((time) => time >= since - 1 && time < until));
  const holes = mergeNeighbours([...reported, ...between])
    .filter((hole) => startOf(hole) < range.until && !(hole.until < range.since));
  const oldRuns = outlines.filter(({ isOld }) => isOld).length;
  return { holes, coverage: coverageOf(chains, holes, range, sorted[0]?.start.time), oldRuns };
}

async function outlinesNear(
  runs: readonly StoredRun[],
  range: TimeRange,
  read: typeof outlineOf,
): Promise<RunOutline[]> {
  const outlines: RunOutline[] = [];
  const first = Math.max(0, runs.findLastIndex(({ start }) => start.time <= range.since) - 1);
  for (let at = first; at < runs.length; at++) {
    // A hole may be reported, or closed, only by a run that begins after the range.
    const isPast = runs[at - 1]?.start.time >= range.until;
    const isFromRange = (hole: DaemonHole): boolean => isOpen(hole) && hole.since < range.until;
    if (isPast && !outlines.at(-1)?.reports.some(isFromRange)) break;
    outlines.push(await read(runs[at]));
  }
  return outlines;
}

/** Makes one outline of runs that continue each other with the same daemons, as a year's mostly do. */
function joinChains(outlines: readonly RunOutline[]): RunOutline[] {
  const continues = (run: RunOutline | undefined, before: RunOutline): boolean =>
    run?.previous === before.uid && run.end >= before.end &&
    run.daemons.size === before.daemons.size && run.daemons.keys().every((name) =>
      before.daemons.has(name)
    );
  const chains: RunOutline[] = [];
  for (let at = 0; at < outlines.length; at++) {
    const first = outlines[at];
    while (continues(outlines[at + 1], outlines[at])) at++;
    const daemons = new Map([...outlines[at].daemons].map(([name, { until }]) => {
      return [name, { since: first.daemons.get(name)!.since, until }];
    }));
    chains.push({ ...outlines[at], previous: first.previous, daemons });
  }
  return chains;
}

/** Makes one hole of its reports. One that was never closed ends with the last run that has it. */
function joinReports(outlines: readonly RunOutline[]): DaemonHole[] {
  const byHole = new Map<string, { closed: DaemonHole[]; open?: DaemonHole }>();
  for (const { reports, end, isLive } of outlines) {
    for (const report of reports) {
      const key = JSON.stringify([report.daemon, report.cause, report.since]);
      const known = byHole.get(key) ?? { closed: [] };
      byHole.set(key, known);
      if (isOpen(report)) {
        known.open = isLive ? report : { ...report, until: Math.max(end, startOf(report) || end) };
      } else if (!known.closed.some((other) => isDeepStrictEqual(other, report))) {
        known.open = undefined;
        known.closed.push(report);
      }
    }
  }
  return [...byHole.values()].flatMap(({ closed, open }) => open ? [...closed, open] : closed);
}

/** The stretches between a daemon's runs that no row of `gaps` explains. */
function holesBetween(
  outlines: readonly RunOutline[],
  existing: ReadonlySet<string>,
  reported: readonly DaemonHole[],
): DaemonHole[] {
  const byUid = new Map(outlines.map((outline) => [outline.uid, outline]));
  const reportedOf = Map.groupBy(reported.filter(takesTime), ({ daemon }) => daemon);
  const recordedUntil = new Map<string, number>();
  const holes: DaemonHole[] = [];
  for (const { previous, daemons } of outlines) {
    for (const [daemon, { since: until, until: end }] of daemons) {
      const since = recordedUntil.get(daemon) ?? Infinity;
      recordedUntil.set(daemon, Math.max(end, recordedUntil.get(daemon) ?? end));
      if (since >= until || byUid.get(previous!)?.daemons.has(daemon)) continue;
      const explained = (reportedOf.get(daemon) ?? []).map(rangeOf)
        .filter((other) => other.since < until && other.until > since);
      const why = previous !== undefined && !existing.has(previous)
        ? { cause: "disk", reason: `run ${previous.slice(0, 8)} is missing` } as const
        : { cause: "stopped", reason: "no run recorded it" } as const;
      for (const rest of subtractRanges([{ since, until }], explained)) {
        const isSliver = lengthOf([rest]) < Math.min(SMALLEST_REST_SECONDS, (until - since) / 2);
        if (!isSliver) holes.push({ daemon, ...why, ...rest });
      }
    }
  }
  return holes;
}

/** Joins counted refusals that are close together, and uncounted holes of one cause that overlap. */
function mergeNeighbours(holes: readonly DaemonHole[]): DaemonHole[] {
  const merged: DaemonHole[] = [];
  const lastOfKind = new Map<string, number>();
  for (const hole of holes.toSorted((a, b) => startOf(a) - startOf(b))) {
    const isCounted = hole.lost !== undefined;
    const kind = JSON.stringify([hole.daemon, hole.cause, isCounted]);
    const at = lastOfKind.get(kind) ?? -1;
    const apart = hole.since - merged[at]?.until;
    if (isCounted ? hole.cause === "refused" && apart < REFUSALS_APART_SECONDS : apart < 0) {
      const { until, lost = 0 } = merged[at];
      merged[at] = { ...merged[at], until: Math.max(until, hole.until) };
      if (isCounted) merged[at] = { ...merged[at], lost: lost + hole.lost! };
    } else {
      lastOfKind.set(kind, merged.push(hole) - 1);
    }
  }
  return merged;
}

/** It counts from the first run on, however old the times are that a device gave its rows. */
function coverageOf(
  outlines: readonly RunOutline[],
  holes: readonly DaemonHole[],
  range: TimeRange,
  firstRunTime: number,
): Coverage[] {
  const recorded = outlines.flatMap(({ daemons }) => [...daemons]);
  const runsOf = Map.groupBy(recorded, ([daemon]) => daemon);
  const holesOf = Map.groupBy(holes, ({ daemon }) => daemon);
  const outside = subtractRanges([ALL_TIME], [range]);
  return [...new Set([...runsOf.keys(), ...holesOf.keys()])].flatMap((daemon) => {
    const own = holesOf.get(daemon) ?? [];
    const steps = own.filter(({ cause }) => cause === "clock");
    // The time that the clock skipped within a run never passed.
    const runs = (runsOf.get(daemon) ?? []).flatMap(([, run]) =>
      subtractRanges(
        [{ since: Math.max(run.since, firstRunTime), until: run.until }],
        steps.filter(({ since, until }) => since >= run.since && until <= run.until),
      )
    );
    const missing = own.filter(takesTime).map(rangeOf);
    const all = subtractRanges([...runs, ...missing], outside);
    if (all.length === 0 && own.length === 0) return [];
    return [{
      daemon,
      since: all[0]?.since ?? startOf(own[0]),
      until: all.at(-1)?.until ?? startOf(own[0]),
      seconds: lengthOf(all),
      missingSeconds: lengthOf(subtractRanges(missing, outside)),
    }];
  });
}

/**
 * Counted refusals lie among good measurements, and a hole that lost nothing is only a warning.
 * But a daemon that was stopped did not measure, even if its ids go on without a gap.
 */
export function takesTime({ cause, lost }: DaemonHole): boolean {
  return lost === undefined || cause === "stopped" || lost > 0 && cause !== "refused";
}

function startOf({ since, until }: DaemonHole): number {
  return Number.isNaN(since) ? until : since;
}

/** An open hole reaches to now, and one whose start is unknown has no length. */
export function rangeOf(hole: DaemonHole): TimeRange {
  return { since: startOf(hole), until: isOpen(hole) ? Date.now() / 1000 : hole.until };
}

/** Whether the group's holes are of other daemons, and otherwise the same as this one. */
export function isSharedWith(hole: DaemonHole, group: readonly DaemonHole[]): boolean {
  const [other] = group;
  const isNear = (a: number, b: number): boolean =>
    Object.is(a, b) || Math.abs(a - b) < SHARED_SECONDS;
  return hole.cause === other.cause && hole.reason === other.reason && hole.lost === other.lost &&
    isNear(hole.since, other.since) && isNear(hole.until, other.until) &&
    group.every(({ daemon }) => daemon !== hole.daemon);
}
