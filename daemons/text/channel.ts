/** Reads one channel from a text: finds its field by column, label, JSON path or pattern. */
import { columnAt, type Found, type Punctuation } from "./columns.ts";
import { Fault, quote } from "./fault.ts";
import { fieldOf, parseJson, unitBeside } from "./json.ts";
import { labelFinder } from "./label.ts";
import { BLANK, ERROR_WORD, UNIT, type ValueKeys, ValueReader } from "./number.ts";
import { groupFinder } from "./pattern.ts";
import type { Suffix } from "./unit-check.ts";

/** With none of these, a channel is the pattern's group of its name, or else the whole text. */
export interface TextChannel extends ValueKeys {
  readonly column: number | null;
  readonly label: string | null;
  readonly field?: string | null;
}

/** What is worked out once for all the channels. */
interface SplitText {
  readonly text: string;
  readonly columns: readonly string[];
  readonly match?: RegExpExecArray;
}

/** Undefined if the text lacks the channel's label or JSON field. */
type ChannelReader = (split: SplitText) => number | typeof BLANK | Fault | undefined;

interface LineFormat extends Punctuation {
  readonly pattern: string | null;
  /** The channel's group in `pattern`, if it has one. */
  readonly group: string | number | undefined;
  /** Those of all the channels. */
  readonly labels: readonly (string | null)[];
}

const NEXT_WORD = new RegExp(
  String.raw`^ *(,?) *(${UNIT})(?=$|[\s,;*.)\]])(?! *[:=])( +[-+.]?\d)?`,
  "u",
);
const SECOND_NUMBER = /\d[^\d\s,;]*[\s,;]\D*\d/;

export function channelReader(channel: TextChannel, format: LineFormat): ChannelReader {
  const { column, label, field = null } = channel;
  const { pattern, group, decimal, labels } = format;
  const isInLine = column !== null || label !== null || field === null && group !== undefined;
  const values = new ValueReader(channel, {
    hasDecimalComma: decimal === ",",
    needsUnitsForPrefix: !isInLine,
  });
  const read = (found: Found | Fault | undefined, text: string): ReturnType<ChannelReader> =>
    found === undefined || found instanceof Fault ? found : readFound(values, found, text);

  if (column !== null) return ({ text, columns }) => read(columnAt(columns, column, text), text);
  if (label !== null) {
    const find = labelFinder(label, format, labels);
    return ({ text }) => read(find(text), text);
  }
  if (field !== null) return ({ text }) => readJsonField(values, text, field);
  if (group !== undefined) {
    const find = groupFinder(pattern!, format);
    return ({ text, match }) => read(find(match!, group), text);
  }
  return ({ text }) => {
    const value = readFound(values, [text], text);
    const isFailure = value === BLANK && (ERROR_WORD.test(text) || text.trim() === "");
    return isFailure ? new Fault(`${quote(text)} is not a number`, { field: text }) : value;
  };
}

export function readFound(
  values: ValueReader,
  [field, after = ""]: Found,
  text: string,
): number | typeof BLANK | Fault {
  const exponent = after && /^[ ,]*([eE][+-]\d+)/.exec(after)?.[1];
  if (exponent) {
    return new Fault(
      `the exponent ${quote(exponent)} stands apart: take both with a group of pattern`,
    );
  }
  const value = values.read(field, after ? suffixIn(after, text) : undefined);
  return value instanceof Fault ? new Fault(value.problem, { ...value.details, field }) : value;
}

function suffixIn(after: string, text: string): Suffix | undefined {
  const [, separator, word, number] = NEXT_WORD.exec(after) ?? [];
  if (word === undefined) return undefined;
  if (separator || number) return { word, place: "apart" };
  return { word, place: text.length > 200 || SECOND_NUMBER.test(text) ? "spaced" : "alone" };
}

export function readJsonField(
  values: ValueReader,
  text: string,
  path: string,
): ReturnType<ChannelReader> {
  const json = parseJson(text);
  if (json instanceof Fault) return json;
  // Other tools write the same path as "$.probes[0].value".
  const dotted = path.replace(/^\$\.?/, "").replace(/\[(\d+)\]/g, ".$1").replace(/^\./, "");
  const exact = fieldOf(json, path);
  const value = exact === undefined ? fieldOf(json, dotted) : exact;
  if (value === undefined) return undefined;
  if (value === null) return NaN;
  if (typeof value === "object") {
    return new Fault(`${Array.isArray(value) ? "a list" : "an object"} is not a number`);
  }
  const unit = unitBeside(json, dotted);
  return values.checkUnit(unit === undefined ? undefined : { word: unit, place: "named" }) ??
    (typeof value === "string" ? readFound(values, [value], value) : values.convert(Number(value)));
}
