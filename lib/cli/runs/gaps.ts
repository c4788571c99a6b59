/** `yaqherd runs gaps`: how much of the time each daemon's record covers, and each hole. */
import { matches, type Search, toFilter } from "../../catalog/filter.ts";
import {
  type Coverage,
  type DaemonHole,
  type HoleSurvey,
  isSharedWith,
  rangeOf,
  surveyHoles,
} from "../../catalog/holes.ts";
import { safeName } from "../../documents/naming.ts";
import { isOpen } from "../../ring/holes.ts";
import { UsageError } from "../../support/errors.ts";
import { writeToStderr } from "../../support/stderr.ts";
import { formatTable } from "../../support/format-table.ts";
import { counted, printable, suggestion, truncate } from "../../support/text.ts";
import { durationText, localTimeText } from "../../support/time-text.ts";
import { printLine } from "../output.ts";
import { type CatalogChoice, warn, withStore } from "./context.ts";

/** So that the answer fits on one screen. */
const MAX_HOLE_LINES = 20;

interface GapsOptions extends CatalogChoice, Search {
  readonly daemon?: string;
  readonly json?: boolean;
}

export function gaps(options: GapsOptions): Promise<void> {
  return withStore(options, async (store) => {
    const { since, until, ...byMetadata } = await toFilter(options);
    const runs = await Array.fromAsync(store.find({}));
    const all = await surveyHoles(runs, { since, until }, (run) => matches(run.start, byMetadata));
    const isEmpty = all.coverage.length === 0;
    if (isEmpty) writeToStderr(`No recorded runs in ${printable(store.location)} match.\n`);
    if (all.oldRuns > 0) {
      const runs = counted(all.oldRuns, "run");
      warn(`an older yaqherd recorded ${runs}: a failed or silent device left no hole there`);
    }
    const { daemon, json } = options;
    const survey = daemon === undefined || isEmpty ? all : ofDaemon(all, daemon);
    if (json) printLine(JSON.stringify(survey.holes.map(jsonOf), null, 2));
    else if (!isEmpty) {
      printLine(gapsText(survey, daemon === undefined ? MAX_HOLE_LINES : Infinity));
    }
  });
}

function ofDaemon({ holes, coverage, oldRuns }: HoleSurvey, name: string): HoleSurvey {
  const isWanted = ({ daemon }: { daemon: string }): boolean => daemon === safeName(name);
  if (!coverage.some(isWanted)) {
    const names = coverage.map(({ daemon }) => daemon);
    throw new UsageError(`these runs have no daemon "${name}"${suggestion(name, names)}`);
  }
  return { holes: holes.filter(isWanted), coverage: coverage.filter(isWanted), oldRuns };
}

/** An unknown time is NaN, which `JSON.stringify` writes as null. */
function jsonOf({ daemon, cause, since, until, lost, reason }: DaemonHole): object {
  return { daemon, cause, since, until, lost: lost ?? null, reason };
}

function gapsText({ holes, coverage }: HoleSurvey, maxHoleLines: number): string {
  const since = Math.min(...coverage.map((each) => each.since));
  const until = Math.max(...coverage.map((each) => each.until));
  const verdict = holes.length === 0 ? "no holes" : counted(holes.length, "hole");
  const span = `${localTimeText(since)} to ${localTimeText(until)}`;
  return [
    `${span} (${durationText(until - since)}): ${verdict}`,
    coverageTable(coverage, holes),
    ...holes.length > 0 ? [holeTable(holes, coverage.length, maxHoleLines)] : [],
  ].join("\n\n");
}

/** The worst first. Daemons with the same figures share a line. */
function coverageTable(coverage: readonly Coverage[], holes: readonly DaemonHole[]): string {
  const holesOf = Map.groupBy(holes, ({ daemon }) => daemon);
  const share = ({ seconds, missingSeconds }: Coverage): number =>
    seconds > 0 ? 1 - missingSeconds / seconds : 1;
  const cellsOf = (each: Coverage): string[] => [
    // Rounded down, so that 100 % means all.
    `${(Math.floor(share(each) * 10_000 + 1e-9) / 100).toFixed(2)} %`,
    String(holesOf.get(each.daemon)?.length ?? 0),
  ];
  const sorted = coverage.toSorted((a, b) => share(a) - share(b));
  const groups = [...Map.groupBy(sorted, (each) => cellsOf(each).join()).values()];
  return formatTable([
    ["COVERED", "HOLES", "DAEMONS"],
    ...groups.map((group) => [...cellsOf(group[0]), group.map(({ daemon }) => daemon).join(", ")]),
  ]);
}

function holeTable(holes: readonly DaemonHole[], daemonCount: number, maxLines: number): string {
  const groups: DaemonHole[][] = [];
  for (const hole of holes) {
    // A count of lost measurements is of one daemon, so it gets a line of its own.
    const group = !hole.lost &&
      groups.slice(-daemonCount).findLast((others) => isSharedWith(hole, others));
    if (group) group.push(hole);
    else groups.push([hole]);
  }
  const longest = groups.toSorted(([a], [b]) => secondsOf(b) - secondsOf(a)).slice(0, maxLines);
  const shown = new Set(longest);
  const table = formatTable([
    ["FROM", "LASTED", "CAUSE", "LOST", "DAEMON", "REASON"],
    ...groups.filter((group) => shown.has(group)).map((group) => lineOf(group, daemonCount)),
  ]);
  const rest = groups.filter((group) => !shown.has(group)).flat().length;
  if (rest === 0) return table;
  return `${table}\nand ${counted(rest, "shorter hole")}; --daemon NAME or --json shows every one`;
}

function secondsOf(hole: DaemonHole): number {
  const { since, until } = rangeOf(hole);
  return until - since;
}

function lineOf(group: readonly DaemonHole[], daemonCount: number): string[] {
  const [hole] = group;
  const isDated = !Number.isNaN(hole.since);
  const isOfAll = group.length === daemonCount && daemonCount > 1;
  return [
    isDated ? localTimeText(hole.since) : `before ${localTimeText(rangeOf(hole).until)}`,
    `${isDated ? durationText(secondsOf(hole)) : "?"}${isOpen(hole) ? ", still open" : ""}`,
    hole.cause,
    String(hole.lost ?? "?"),
    isOfAll ? "(all)" : truncate(group.map(({ daemon }) => daemon).join(", "), 40),
    truncate(hole.reason, 100),
  ];
}
