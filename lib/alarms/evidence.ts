/** Says what a rule saw in one row: each input with its units, or why it is unknown. */
import type { Rows } from "../formula/evaluate.ts";
import type { Input } from "../formula/parse.ts";
import { numberText } from "../support/value-text.js";
import type { Evidence, Verdict } from "./alarm.ts";
import type { FeedView } from "./feed.ts";

/** 1 for each row in which an input is missing or NaN. Undefined if there is no such row. */
export function unknownRows(inputs: readonly Input[], rows: Rows): Uint8Array | undefined {
  let unknown: Uint8Array | undefined;
  for (const { name } of inputs) {
    const data = rows.values[name]?.data;
    if (!data) return new Uint8Array(rows.count).fill(1);
    if (!(data instanceof Float64Array || data instanceof Float32Array)) continue;
    if (!data.includes(NaN)) continue;
    const width = data.length / rows.count;
    for (let at = 0; at < data.length; at++) {
      if (Number.isNaN(data[at])) {
        (unknown ??= new Uint8Array(rows.count))[Math.floor(at / width)] = 1;
      }
    }
  }
  return unknown;
}

/** What one input held in one row. Of an array it is the least and the greatest value. */
interface Seen {
  readonly min: number;
  readonly max: number;
  readonly isArray: boolean;
}

/** Takes its values from the rows at once, as their memory is used again, and words them later. */
export function evidenceOf(
  inputs: readonly Input[],
  feeds: readonly FeedView[],
  rows: Rows,
  row: number,
  verdict: Verdict,
): Evidence {
  const seen = inputs.map(({ name }) => seenIn(rows, name, row));
  // A closure here would keep the rows alive.
  return describe.bind(null, inputs, feeds, seen, verdict);
}

function seenIn({ values, count }: Rows, name: string, row: number): Seen {
  const data = values[name]?.data;
  if (!data?.length) return { min: NaN, max: NaN, isArray: false };
  const width = data.length / count;
  let min = Infinity, max = -Infinity;
  for (let at = row * width; at < (row + 1) * width; at++) {
    min = Math.min(min, Number(data[at]));
    max = Math.max(max, Number(data[at]));
  }
  return { min, max, isArray: width > 1 };
}

function describe(
  inputs: readonly Input[],
  feeds: readonly FeedView[],
  seen: readonly Seen[],
  verdict: Verdict,
): ReturnType<Evidence> {
  const values: Record<string, number | null> = {};
  const parts = inputs.map(({ daemon, channel, name }, at) => {
    const { setup, trouble } = feeds.find((feed) => feed.name === daemon)!;
    const { min, max, isArray } = seen[at];
    values[name] = !isArray && Number.isFinite(min) ? min : null;
    const known = setup?.channels.find((each) => each.name === channel);
    const isUnknown = Number.isNaN(min);
    if (isUnknown && trouble !== null) return { isUnknown, text: trouble };
    if (setup && !known) return { isUnknown, text: `${daemon} has no channel "${channel}"` };
    const units = known?.units && !isUnknown ? ` ${known.units}` : "";
    const range = isArray ? `${numberText(min)} to ${numberText(max)}` : numberText(min);
    const text = `${name} = ${range}${units}${setup?.mock ? " (MOCKED)" : ""}`;
    return { isUnknown, text };
  });
  const texts = [...new Set(parts.map(({ text }) => text))].join(", ");
  const isFormulaUnknown = verdict === "unknown" && !parts.some(({ isUnknown }) => isUnknown);
  return { detail: isFormulaUnknown ? `the rule has no result for ${texts}` : texts, values };
}
