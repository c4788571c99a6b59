/**
 * Dates and times as people type them. Temporal reads ISO 8601 and knows the zones, chrono reads
 * words, and parse-duration reads `2h`. This file picks one, and refuses what could be two moments.
 */
import type { ParsingComponents } from "chrono-node/en";
import { parseDuration } from "./duration.ts";
import { UsageError } from "./errors.ts";
import type { TimeRange } from "./time-range.ts";

/** A date, Unix seconds, or text such as `2026-03-01 14:00`, `Tuesday 2pm` or `90m ago`. */
export type Moment = Date | number | string;

/** The start of the range whose end is being read. */
interface Since {
  readonly text: string;
  readonly seconds: number;
}

const ISO_TIME = /^\d{4}-?\d\d-?\d\d([T ]\d\d(:?\d\d){0,2}([.,]\d+)?)?$/;
const FRACTION = /(?<=:\d\d:\d\d)\.\d+/;
/** A last word such as `UTC`, `Europe/Berlin` or `+01:00`. */
const ZONE =
  /(?:(?<=\d)Z|\s(?:Z|UTC|GMT|[A-Z]\w+\/[\w/+-]+)|(?<=:\d\d(?:\.\d+)?)\s?[+-]\d\d(?::?\d\d)?)$/i;
/** Such as `EST`, after a time. Only chrono knows these. */
const ZONE_LETTERS = /(?<=:\d\d|[ap]m)\s+(?!sat$)[a-z]{1,4}t$/i;

/** A time of day alone as `until` is the first such time after `since`. */
export async function parseRange(
  since: Moment | undefined,
  until: Moment | undefined,
  now: Date = new Date(),
): Promise<TimeRange> {
  const start = since === undefined ? -Infinity : await parseMoment(since, now);
  const after = since === undefined ? undefined : { text: `${since}`.trim(), seconds: start };
  const end = until === undefined ? Infinity : await parseMoment(until, now, after);
  if (end > start) return { since: start, until: end };
  throw new UsageError(
    `the range is empty: "${until}" is not after "${since}" (a day alone means its start)`,
  );
}

/** Gives Unix seconds. */
export async function parseMoment(
  moment: Moment,
  now = new Date(),
  since?: Since,
): Promise<number> {
  try {
    const seconds = typeof moment === "string"
      ? await parseText(moment.trim(), now, since)
      : Number(moment) / (moment instanceof Date ? 1000 : 1);
    if (Math.abs(seconds) < 1e11) return seconds;
  } catch (error) {
    // This is how Temporal refuses a day or a zone that does not exist.
    if (!(error instanceof RangeError)) throw error;
  }
  throw new UsageError(
    `cannot read "${moment}" as a time: try "2026-03-01 14:00", "Tuesday 14:00" or "2h ago"`,
  );
}

/** NaN if the text is no time. */
async function parseText(text: string, now: Date, since?: Since): Promise<number> {
  if (/^\d{9,10}(\.\d+)?$/.test(text)) return Number(text);
  const length = text.replace(/^-|\s+ago$/i, "");
  const ago = /\p{L}$/u.test(length) && parseDuration(length);
  // From a whole second, so that a grid which starts here has tidy labels.
  if (ago) return Math.floor(now.getTime() / 1000) - ago;
  const zone = zoneOf(text);
  const local = withIsoDate(text.replace(ZONE, "").trim());
  if (ISO_TIME.test(local)) return inZone(Temporal.PlainDateTime.from(local), zone, text);

  const { casual } = await import("chrono-node/en");
  const today = zonedAt(now.getTime() / 1000, zone);
  // chrono would read the .5 of 14:00:00.5 as 5 ms.
  const [words, fraction] = [local.replace(FRACTION, ""), Number(FRACTION.exec(local) ?? 0)];
  const [result] = casual.parse(words, { instant: now, timezone: today.offsetNanoseconds / 6e10 });
  if (result?.text.length !== words.length || result.end) return NaN;
  const parts = result.start as ParsingComponents;
  const time = calendarTime(parts, words).add({ microseconds: Math.round(fraction * 1e6) });
  if (since && parts.isOnlyTime() && parts.isCertain("hour")) return firstAfter(since, time, text);
  if (parts.isCertain("timezoneOffset")) return parts.date().getTime() / 1000 + fraction;
  const latest = inZone(latestMeant(time, parts, today.toPlainDateTime()), zone, text);
  // `--since Monday --until "Thursday 14:00"`, typed on Thursday morning, ends later today.
  const endsToday = since && latest <= since.seconds && time.toPlainDate().equals(today);
  return endsToday ? inZone(time, zone, text) : latest;
}

/** A day alone means its start, where chrono would say noon. */
function calendarTime(parts: ParsingComponents, text: string): Temporal.PlainDateTime {
  const hasTime = parts.isCertain("hour") || /noon|morning|evening|night/i.test(text);
  const clock = hasTime ? ["hour", "minute", "second"] as const : [];
  const fields = (["year", "month", "day", ...clock] as const).map((key) => [key, parts.get(key)]);
  return Temporal.PlainDateTime.from(Object.fromEntries(fields), { overflow: "reject" });
}

/** Runs lie in the past, so a weekday or a date without a year is the latest one. */
function latestMeant(
  time: Temporal.PlainDateTime,
  parts: ParsingComponents,
  now: Temporal.PlainDateTime,
): Temporal.PlainDateTime {
  if (Temporal.PlainDateTime.compare(time, now) <= 0) return time;
  if (parts.isCertain("weekday") && !parts.isCertain("day")) return time.subtract({ days: 7 });
  if (parts.isCertain("year") || time.toPlainDate().equals(now)) return time;
  // Of the times without a date, chrono puts "midnight" on the next day.
  return time.subtract(parts.isCertain("month") ? { years: 1 } : { days: 1 });
}

/** The first moment after `since` with this time of day, in its own zone or else that of `since`. */
function firstAfter(since: Since, time: Temporal.PlainDateTime, text: string): number {
  const named = [text, since.text].find((each) => ZONE.test(each) || ZONE_LETTERS.test(each));
  const zone = named && zoneOf(named);
  if (named && !zone) {
    throw new UsageError(
      `"${named}": give both times a date, or name the zone as in America/New_York or -05:00`,
    );
  }
  const start = zonedAt(since.seconds, zone).toPlainDateTime();
  const days = Temporal.PlainTime.compare(time, start) > 0 ? 0 : 1;
  return inZone(start.withPlainTime(time).add({ days }), zone, text);
}

function zoneOf(text: string): string | undefined {
  return ZONE.exec(text)?.[0].trim().replace(/^Z$/i, "UTC");
}

function zonedAt(seconds: number, zone = Temporal.Now.timeZoneId()): Temporal.ZonedDateTime {
  return new Temporal.ZonedDateTime(BigInt(Math.round(seconds * 1e6)) * 1000n, zone);
}

function inZone(time: Temporal.PlainDateTime, zone: string | undefined, text: string): number {
  const [earlier, later] = (["earlier", "later"] as const).map((disambiguation) =>
    time.toZonedDateTime(zone ?? Temporal.Now.timeZoneId(), { disambiguation })
  );
  if (!earlier.equals(later) && (time.hour || time.minute)) {
    throw new UsageError(
      `the clocks change at "${text}": add ${earlier.offset} or ${later.offset} to say which time`,
    );
  }
  // A day whose midnight is skipped or repeated still has a first moment.
  const moment = earlier.equals(later) ? earlier : later.startOfDay();
  return Number(moment.epochNanoseconds / 1000n) / 1e6;
}

/** Rewrites a date in digits as `YYYY-MM-DD`, and refuses to guess between day and month. */
function withIsoDate(text: string): string {
  const iso = (year: string, month = "1", day = "1"): string =>
    `${year}-${month.padStart(2, "0")}-${day.padStart(2, "0")}`;
  const yearFirst = /^(\d{4})(?:[-/.](\d\d?)(?:[-/.](\d\d?))?)?(?=$|[T\s,])/.exec(text);
  if (yearFirst) return text.replace(yearFirst[0], iso(yearFirst[1], yearFirst[2], yearFirst[3]));
  const yearLast = /(?<![\d:.])(\d\d?)([-/.])(\d\d?)(?:\2(\d{4}|\d\d))?(?![\d:]|\s*[ap]m)/i.exec(
    text,
  );
  if (!yearLast) return text;
  const [date, first, mark, second, year] = yearLast;
  const isDayFirst = mark === "." || Number(first) > 12;
  if (year?.length !== 4 || !isDayFirst && Number(second) <= 12 && +first !== +second) {
    throw new UsageError(`"${date}" can be read as more than one date: write it as YYYY-MM-DD`);
  }
  return text.replace(date, isDayFirst ? iso(year, second, first) : iso(year, first, second));
}
