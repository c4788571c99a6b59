/** What a notifier sends, and its wording for people. */
import { clockAndZone } from "../support/clock.ts";
import { counted, printable, truncate } from "../support/text.ts";
import type { Severity } from "./severity.ts";

/** The news of one alarm. A webhook gets it as it is. */
export interface Notice {
  readonly name: string;
  readonly daemon: string | null;
  readonly state: "firing" | "unknown" | "cleared";
  readonly severity: Severity;
  /** When the state began, in Unix seconds. */
  readonly time: number;
  /** A firing rule's `message`. Otherwise the same as `detail`. */
  readonly message: string;
  /** What was seen, such as "cryostat.T = 4.7 K". */
  readonly detail: string;
  /** By `daemon.channel`. Null for an array, and for a value that is not finite. */
  readonly values: Readonly<Record<string, number | null>>;
  /** True for a reminder of an alarm that was told before. */
  readonly repeat?: boolean;
}

export interface Message {
  /** The name of this machine. */
  readonly host: string;
  readonly alarms: readonly Notice[];
}

/** No line of it holds a line break or any other control character. */
interface Wording {
  readonly title: string;
  readonly lines: readonly string[];
  /** The worst that the message tells of, or "cleared" if it has only all-clears. */
  readonly level: Severity | "cleared";
}

const MAX_TITLE = 150;
const MAX_LINE = 500;
/** An older time is given with its date. */
const SAME_DAY_SECONDS = 12 * 3600;

/** A lock screen shows the title and one or two lines, so the worst news comes first. */
export function wordingOf({ host, alarms }: Message, now = Date.now() / 1000): Wording {
  const groups = [...Map.groupBy(alarms, ({ name }) => name).values()]
    .sort((a, b) => urgency(b) - urgency(a));
  const raised = alarms.filter(({ state }) => state !== "cleared");
  const isCritical = raised.some(({ severity }) => severity === "critical");
  const subject = groups.length === 1 ? headline(groups[0]) : summary(groups);
  const lines = groups.map((group) => {
    const text = group.map((notice) => sentence(notice, now)).join(" Then ");
    return groups.length === 1 ? text : `${headline(group)}: ${text}`;
  });
  return {
    title: truncate(printable(`${host}: ${isCritical ? "CRITICAL: " : ""}${subject}`), MAX_TITLE),
    lines: lines.map((line) => truncate(printable(line), MAX_LINE)),
    level: isCritical ? "critical" : raised.length > 0 ? "warning" : "cleared",
  };
}

function urgency(group: readonly Notice[]): number {
  const { state, severity } = group.at(-1)!;
  if (state === "cleared") return group.length > 1 ? 1 : 0;
  return (state === "firing" ? 3 : 2) + (severity === "critical" ? 2 : 0);
}

/** The notices of one alarm. A short firing has two: that it fired, and what came after. */
function headline(group: readonly Notice[]): string {
  const { name, state, repeat } = group.at(-1)!;
  const latest = state === "cleared" ? "has cleared" : `is ${repeat ? "still " : ""}${state}`;
  return group.length > 1 && group[0].state === "firing"
    ? `${name} fired, and ${latest}`
    : `${name} ${latest}`;
}

function summary(groups: readonly (readonly Notice[])[]): string {
  const byState = Map.groupBy(groups, ([first]) => first.state);
  const counts = [...byState].map(([state, { length }], index) =>
    `${index === 0 ? counted(length, "alarm") : length} ${state}`
  );
  return `${counts.join(", ")}: ${groups.map(([{ name }]) => name).join(", ")}`;
}

function sentence({ detail, message, time }: Notice, now: number): string {
  const [date, clock] = clockAndZone(Math.floor(time), false)[0].split("T");
  const since = Math.abs(now - time) < SAME_DAY_SECONDS ? clock : `${date} ${clock}`;
  const advice = message === detail ? "" : ` ${message.replace(/(?<![.!?])$/, ".")}`;
  return `${detail}, since ${since}.${advice}`;
}

/** Joins as many whole lines as fit in `maxBytes` of UTF-8, and counts the others. */
export function fitLines(lines: readonly string[], maxBytes: number): string {
  const encoder = new TextEncoder();
  let room = maxBytes - `and ${lines.length} more`.length;
  const count = lines.findIndex((line) => (room -= encoder.encode(line).length + 1) < 0);
  if (count < 0) return lines.join("\n");
  return [...lines.slice(0, count), `and ${lines.length - count} more`].join("\n");
}
