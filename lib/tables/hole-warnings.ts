/** Warns of the measurements that a table lacks. */
import { type DaemonHole, isSharedWith, surveyHoles } from "../catalog/holes.ts";
import type { Neighbours } from "../catalog/lookup.ts";
import type { StoredRun, Warn } from "../catalog/store.ts";
import { describeHole } from "../ring/holes.ts";
import { counted } from "../support/text.ts";
import type { TimeRange } from "../support/time-range.ts";
import { localTimeText } from "../support/time-text.ts";
import { type Field, listed, showsDaemon } from "./fields.ts";

/** The holes beyond these are counted by their cause. */
const MAX_HOLES_LISTED = 20;

export async function warnOfHoles(
  { all, isChosen }: Neighbours,
  fields: readonly Field[],
  range: TimeRange,
  warn: Warn,
): Promise<void> {
  const { holes } = await surveyHoles(all, range, isChosen);
  const groups: DaemonHole[][] = [];
  const others: DaemonHole[] = [];
  for (const hole of holes.filter(({ daemon }) => showsDaemon(fields, daemon))) {
    const group = groups.find((group) => isSharedWith(hole, group));
    if (group) group.push(hole);
    else if (groups.length < MAX_HOLES_LISTED) groups.push([hole]);
    else others.push(hole);
  }
  for (const group of groups) warn(holeText(group));
  for (const [cause, group] of Map.groupBy(others, ({ cause }) => cause)) {
    const daemons = listed(new Set(group.map(({ daemon }) => daemon)));
    warn(`${daemons}: ${counted(group.length, "more hole")} (${cause}); see "yaqherd runs gaps"`);
  }
}

function holeText(group: readonly DaemonHole[]): string {
  const what = group[0].lost === 0 ? "" : "measurements were lost: ";
  return `${listed(group.map(({ daemon }) => daemon))}: ${what}${describeHole(group[0])}`;
}

/** What a killed supervisor had not written has no row in `gaps`, unless another run continued it. */
export async function warnOfFailures(
  runs: readonly StoredRun[],
  { all }: Neighbours,
  range: TimeRange,
  warn: Warn,
): Promise<void> {
  const continued = new Set(all.map(({ start }) => start.previous_run));
  for (const run of runs) {
    const [{ uid }, stop] = [run.start, await run.quickStop()];
    if (stop?.exit_status !== "fail" || stop.time >= range.until || continued.has(uid)) continue;
    const when = localTimeText(stop.time);
    warn(`run ${uid.slice(0, 8)} failed at ${when}, so measurements may be missing from then on`);
  }
}
