/** Gathers the holes of a span from the runs and from the supervisor, and sums up the last day. */
import { type DaemonHole, rangeOf, takesTime } from "../catalog/holes.ts";
import { lengthOf, subtractRanges } from "../catalog/ranges.ts";
import { safeName } from "../documents/naming.ts";
import { isSameHole } from "../ring/holes.ts";
import { systemClock } from "../support/clock.ts";
import type { TimeRange } from "../support/time-range.ts";
import type { DayCoverage } from "./api.ts";
import type { Lab, LabState } from "./lab.ts";

const DAY_SECONDS = 86_400;
/** A card's bar is drawn in about this many parts. */
const BAR_PARTS = 200;

interface LabHoles {
  readonly holes: readonly DaemonHole[];
  /** When the record of each recorded daemon begins, within the span. */
  readonly recordedSince: ReadonlyMap<string, number>;
}

/** The supervisor's own list serves the daemons that are not recorded, and is never behind. */
export async function holesIn(lab: Lab, state: LabState, range: TimeRange): Promise<LabHoles> {
  const survey = await lab.runs?.history.then((history) => history.holes(range)).catch(() => {});
  const fields = await lab.runs?.fields().catch(() => []) ?? [];
  // The runs name a daemon's stream, which cannot hold every character.
  const names = new Map(fields.map(({ daemon }) => [safeName(daemon), daemon]));
  for (const { row } of state.daemons) names.set(safeName(row.name), row.name);
  const nameOf = (stream: string): string => names.get(stream) ?? stream;
  const recorded = (survey?.holes ?? []).map((hole) => ({ ...hole, daemon: nameOf(hole.daemon) }));
  const recordedOf = Map.groupBy(recorded, ({ daemon }) => daemon);
  const live = state.daemons.flatMap(({ row: { name: daemon }, cache }) =>
    cache.holes.map((hole) => ({ ...hole, daemon })).filter((hole) =>
      !recordedOf.get(daemon)?.some((other) =>
        isSameHole(other, hole) ||
        other.cause === hole.cause && other.since <= hole.since && hole.until <= other.until
      )
    )
  );
  return {
    holes: [...recorded, ...live].filter((hole) => {
      const { since, until } = rangeOf(hole);
      return since <= range.until && until >= range.since;
    }),
    recordedSince: new Map(survey?.coverage.map(({ daemon, since }) => [nameOf(daemon), since])),
  };
}

/** By daemon. One that is not recorded is judged from when the supervisor took it on. */
export async function lastDay(lab: Lab): Promise<Map<string, DayCoverage>> {
  const state = await lab.state(1);
  const now = systemClock.wall();
  const dayStart = now - DAY_SECONDS;
  const { holes, recordedSince } = await holesIn(lab, state, { since: dayStart, until: now });
  const holesOf = Map.groupBy(holes.filter(takesTime), ({ daemon }) => daemon);
  const placeOf = (time: number): number => (time - dayStart) / DAY_SECONDS;
  return new Map(state.daemons.map(({ row: { name }, addedTime }) => {
    const since = Math.max(dayStart, Math.min(recordedSince.get(name) ?? now, addedTime));
    const outside = [{ since: -Infinity, until: since }, { since: now, until: Infinity }];
    const missing = subtractRanges((holesOf.get(name) ?? []).map(rangeOf), outside);
    const bar: [number, number][] = [];
    for (const hole of missing) {
      const last = bar.at(-1);
      if (last && placeOf(hole.since) - last[1] < 1 / BAR_PARTS) last[1] = placeOf(hole.until);
      else bar.push([placeOf(hole.since), placeOf(hole.until)]);
    }
    const share = 1 - lengthOf(missing) / Math.max(1, now - since);
    return [name, { start: placeOf(since), share, holes: bar }];
  }));
}
