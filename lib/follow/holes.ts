/** The holes that a follower finds for itself, from the ids and counts of its pages. */
import type { Health } from "../ring/health.ts";
import type { Hole } from "../ring/holes.ts";
import { idOf } from "../ring/ids.ts";
import { sumSkips, UNCOUNTED } from "../ring/skips.ts";
import type { Page } from "../ring/source.ts";
import { systemClock } from "../support/clock.ts";

export const RESTART_REASON = "its supervisor restarted";
const FIRST_ROW_SECONDS = 10;

const firstIdOf = ({ ids, nextId }: Page): number => ids[0] ?? nextId;
const firstTimeOf = ({ times }: Page): number => times[0] ?? systemClock.wall();

/** Whether the hole before a start should wait for the first row, and end with that. */
export function isFirstRowDue({ condition }: Health, secondsWaited: number): boolean {
  return condition === "starting" || condition === "running" && secondsWaited < FIRST_ROW_SECONDS;
}

export function stoppedHole(reason: string, since: number, page?: Page): Hole {
  return { cause: "stopped", reason, since, until: page ? firstTimeOf(page) : systemClock.wall() };
}

/** For a follower that should have begun at `since`, and could only begin with this page. */
export function lateStartHole(page: Page, since: number): Hole | undefined {
  // A daemon that has only just started has lost nothing by joining late.
  if (firstIdOf(page) === 1 || firstTimeOf(page) <= since) return undefined;
  return stoppedHole("out of reach at the start", since, page);
}

/** With durable ids, an orderly stop loses nothing, and a crash an unknown number. */
export function resumedHole(page: Page, since: number): Hole | undefined {
  if (!page.resumed) return undefined;
  return page.resumed === "crash"
    ? stoppedHole("its supervisor did not stop in order, so its ids jump", since, page)
    : { ...stoppedHole("its supervisor was stopped, and started again", since, page), lost: 0 };
}

export function overrunHole(page: Page, since: number, askedId?: number): Hole | undefined {
  if (page.missed === 0) return undefined;
  return {
    cause: "overrun",
    reason: "cache overrun",
    since,
    until: firstTimeOf(page),
    lost: page.missed,
    first: askedId ?? idOf(firstIdOf(page) - page.missed),
  };
}

export function missedHole(count: number, since: number, until: number): Hole {
  const hole = { cause: "missed", reason: "missed by its driver", since, until } as const;
  return count === UNCOUNTED ? hole : { ...hole, lost: count };
}

/** One hole for all that the driver missed among a page's rows, as it may miss often. */
export function missedWithin({ skipped, times }: Page, since: number): Hole | undefined {
  const skips = sumSkips(skipped);
  return skips && missedHole(skips.count, times[skips.firstRow - 1] ?? since, times[skips.lastRow]);
}

/** No measurement is lost, but rows `start` up to `end` lack their mappings or properties. */
export function detailsHole(reason: string, page: Page, start: number, end: number): Hole {
  const [since, until] = [page.times[start], page.times[end - 1]];
  return { cause: "overrun", reason, since, until, lost: 0, first: page.ids[start] };
}
