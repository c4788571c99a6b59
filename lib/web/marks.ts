/** What is marked on time plots: holes, alarms, notes and the starts of experiments. */
import { isDeepStrictEqual } from "node:util";
import type { AlarmChange, AlarmRow, Note } from "../alarms/types.ts";
import { type DaemonHole, rangeOf } from "../catalog/holes.ts";
import { RECORDER_KEYS } from "../documents/metadata.ts";
import type { RunStart } from "../documents/types.ts";
import { isOpen } from "../ring/holes.ts";
import { systemClock } from "../support/clock.ts";
import { counted } from "../support/text.ts";
import type { TimeRange } from "../support/time-range.ts";
import type { Mark } from "./api.ts";
import { holesIn } from "./holes.ts";
import type { Lab, LabState } from "./lab.ts";

/** The start and the end of an alarm are looked for this far outside a span. */
const ALARM_MARGIN_SECONDS = 14 * 86_400;
const LABEL_CHARACTERS = 28;

/** The keys that yaqherd puts into every start document. All others are the user's metadata. */
const OWN_KEYS = [...RECORDER_KEYS, "plan_name", "hostname", "config_file", "hints"];

interface MarksQuery {
  readonly daemons: readonly string[];
  readonly range: TimeRange;
  /** Marks that are alike and closer than this are given as one. */
  readonly step: number;
}

export async function marksOf(lab: Lab, state: LabState, query: MarksQuery): Promise<Mark[]> {
  const { daemons, range, step } = query;
  const folder = await lab.stateFolder();
  const around = {
    since: range.since - ALARM_MARGIN_SECONDS,
    until: range.until + ALARM_MARGIN_SECONDS,
  };
  const [{ holes }, changes, notes, runs] = await Promise.all([
    holesIn(lab, state, range),
    folder.changes.read(around),
    folder.notes.read(range),
    // A second more gives the run before the first, to compare it with.
    lab.runs?.history.then((history) => history.runs({ ...range, since: range.since - 1 }))
      .catch(() => []),
  ]);
  const marks = [
    ...holeMarks(holes.filter(({ daemon }) => daemons.includes(daemon)), step),
    ...alarmMarks(changes, state.alarms, around),
    ...notes.map(noteMark),
    ...experimentMarks(runs?.map(({ start }) => start) ?? []),
  ];
  const inRange = ({ since, until }: Mark): boolean =>
    since <= range.until && (until ?? Infinity) >= range.since;
  return joinNeighbours(marks.filter(inRange), 2 * step);
}

/** Holes that several daemons have alike, as when yaqherd was stopped, make one mark. */
export function holeMarks(holes: readonly DaemonHole[], step: number): Mark[] {
  const keyOf = (hole: DaemonHole): string =>
    JSON.stringify([
      hole.cause,
      hole.reason,
      hole.lost,
      ...[hole.since, hole.until].map((time) => Math.round(time / step)),
    ]);
  return [...Map.groupBy(holes, keyOf).values()].map((alike) => {
    const [hole, daemons] = [alike[0], [...new Set(alike.map(({ daemon }) => daemon))]];
    const { since, until } = rangeOf(hole);
    const lost = hole.lost ? ` (${counted(hole.lost, "measurement")})` : "";
    const text = `${daemons.join(", ")} · ${hole.cause}: ${hole.reason}${lost}`;
    return {
      kind: "hole",
      since,
      until: isOpen(hole) ? null : until,
      daemons,
      label: hole.cause,
      text,
    };
  });
}

/** A mark for each stretch in which an alarm was firing, or unknown. `changes` are those of `range`. */
export function alarmMarks(
  changes: readonly AlarmChange[],
  rows: readonly AlarmRow[],
  range: TimeRange,
): Mark[] {
  const markOf = (alarm: AlarmChange | AlarmRow, since: number, until: number | null): Mark => {
    const { name, daemon, state, message } = alarm;
    const daemons = rows.find((row) => row.name === name)?.daemons ?? (daemon ? [daemon] : []);
    const label = state === "unknown" ? `${name}?` : name;
    return { kind: "alarm", since, until, daemons, label, text: `${name} ${state}: ${message}` };
  };
  const isRaised = ({ state }: AlarmChange | AlarmRow): boolean =>
    state === "firing" || state === "unknown";
  const marks: Mark[] = [];
  const raised = new Map<string, AlarmChange>();
  const seen = new Set<string>();
  for (const change of changes) {
    const start = raised.get(change.name);
    if (change.change === "cleared" && !seen.has(change.name)) {
      marks.push(
        markOf({ ...change, state: "firing", message: "began earlier" }, range.since, change.time),
      );
    }
    seen.add(change.name);
    if (start?.state === change.state && change.change !== "removed") continue;
    if (start) marks.push(markOf(start, start.time, change.time));
    if (isRaised(change) && change.change !== "removed") raised.set(change.name, change);
    else raised.delete(change.name);
  }
  for (const row of rows.filter((row) => isRaised(row) && row.since < range.until)) {
    const start = raised.get(row.name) ?? { ...row, time: row.since };
    marks.push(markOf(start, start.time, null));
    raised.delete(row.name);
  }
  // These ended after the range or, if that is still to come, without a word.
  const endOf = ({ time }: AlarmChange): number =>
    range.until < systemClock.wall() ? range.until : time;
  return [
    ...marks,
    ...[...raised.values()].map((start) => markOf(start, start.time, endOf(start))),
  ];
}

function noteMark({ time, text }: Note): Mark {
  return { kind: "note", since: time, until: time, daemons: [], label: shortened(text), text };
}

/** A run begins an experiment if its metadata is new. Other runs only continue the recording. */
export function experimentMarks(starts: readonly RunStart[]): Mark[] {
  const metadataOf = (start: RunStart): [string, unknown][] =>
    Object.entries(start).filter(([key]) => !OWN_KEYS.includes(key));
  return starts.flatMap((start, at): Mark[] => {
    const metadata = metadataOf(start);
    const isNew = at > 0
      ? !isDeepStrictEqual(metadata, metadataOf(starts[at - 1]))
      : start.previous_run === undefined;
    if (!isNew || metadata.length === 0) return [];
    const about = metadata
      .map(([key, value]) => `${key} = ${typeof value === "string" ? value : jsonText(value)}`)
      .join(", ");
    const [label, text] = [shortened(about), `run ${start.scan_id} begins: ${about}`];
    const { time } = start;
    return [{ kind: "run", since: time, until: time, daemons: [], label, text }];
  });
}

function jsonText(value: unknown): string {
  return JSON.stringify(value, (_, member) => typeof member === "bigint" ? `${member}` : member);
}

function shortened(text: string): string {
  const characters = [...text.replace(/\s+/g, " ")];
  if (characters.length <= LABEL_CHARACTERS) return characters.join("");
  return `${characters.slice(0, LABEL_CHARACTERS - 1).join("")}…`;
}

/** Bounds the number of marks, however many holes a noisy year has. Oldest first. */
export function joinNeighbours(marks: readonly Mark[], seconds: number): Mark[] {
  const joined: { mark: Mark; count: number }[] = [];
  const lastOfKind = new Map<string, typeof joined[number]>();
  for (const mark of marks.toSorted((a, b) => a.since - b.since)) {
    const key = JSON.stringify([
      mark.kind,
      mark.daemons,
      mark.kind === "note" ? mark.text : mark.label,
    ]);
    const last = lastOfKind.get(key);
    if (last && mark.since - (last.mark.until ?? Infinity) < seconds) {
      const until = mark.until && last.mark.until && Math.max(mark.until, last.mark.until);
      [last.mark, last.count] = [{ ...last.mark, until }, last.count + 1];
    } else {
      lastOfKind.set(key, joined[joined.push({ mark, count: 1 }) - 1]);
    }
  }
  return joined.map(({ mark, count }) =>
    count > 1 ? { ...mark, text: `${mark.text} (the first of ${count})` } : mark
  );
}
