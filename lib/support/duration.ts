/** Lengths of time as people type them. */
import parse from "parse-duration";

/** The library alone would read `1,5h` as 15 hours, and pass over words that it does not know. */
const TERMS = /\d*\.?\d+\s*\p{L}+\s*/gu;

/** Seconds, from a number of them or from text such as `10s`, `1.5 min` or `1h30m`. Above 0. */
export function parseDuration(value: number | string): number | undefined {
  const seconds = Number(value) || secondsIn(String(value));
  return seconds > 0 ? seconds : undefined;
}

function secondsIn(text: string): number {
  if (text.replace(TERMS, "").trim() !== "") return NaN;
  return (text.match(TERMS) ?? []).reduce((sum, term) => sum + (parse(term, "s") ?? NaN), 0);
}
