/** Reads the time of a measurement from its line, by a format as strftime takes it. */
import type { Fields, ValuesOf } from "yaqherd/driver";
import { type Punctuation, splitColumns } from "../text/columns.ts";
import { Fault, quote } from "../text/fault.ts";
import { fieldOf, parseJson } from "../text/json.ts";

export const TIME_FIELDS = {
  format: {
    type: "string",
    default: "iso",
    doc: 'As strftime takes it, such as "%d-%m-%y,%H:%M:%S"; or "iso", "unix" or "unix_ms".',
  },
  column: {
    type: "int",
    default: null,
    min: 0,
    doc: "The column where it starts. By default the first place that fits format.",
  },
  field: { type: "string", default: null, doc: "Its path in JSON." },
  utc: { type: "boolean", default: false, doc: "A time without a zone is UTC, not local." },
} as const satisfies Fields;

type TimeConfig = ValuesOf<typeof TIME_FIELDS>;
type Parts = Record<string, string | undefined>;

const ZONE = String.raw`(?<z>Z|[-+]\d\d(?::?\d\d)?)`;
/**
 * A zone that follows the time, though the format has none: "UTC", "GMT+1", "+01:00" or "+0100".
 * Four digits count only with a leading zero and a mark after them: " -1200" may be a value.
 */
const ZONE_AFTER =
  /^ ?(?:(?:UTC|GMT)([-+]\d\d?(?::?\d\d)?)?|([-+](?:\d\d:\d\d|0\d[034][05](?=[,;"\]]))))(?![\w.:=])/;
const DIRECTIVES: Record<string, string> = {
  Y: String.raw`(?<Y>\d{4})`,
  ...Object.fromEntries([..."ymdHIMS"].map((name) => [name, String.raw`(?<${name}>\d\d?)`])),
  f: String.raw`(?<f>\d+)`,
  b: "(?<b>[a-z]{3})[a-z]*",
  a: "[a-z]+",
  p: "(?<p>[ap]m)",
  z: ZONE,
  "%": "%",
};
const NAMED_FORMATS: Record<string, string> = {
  iso: String
    .raw`(?<Y>\d{4})-(?<m>\d\d)-(?<d>\d\d)[T ](?<H>\d\d):(?<M>\d\d)(?::(?<S>\d\d)(?:\.(?<f>\d+))?)?${ZONE}?`,
  unix: String.raw`(?<unix>\d{9,10}(?:\.\d+)?)`,
  unix_ms: String.raw`(?<ms>\d{12,13}(?:\.\d+)?)`,
};
const SHORT_FORMS: Record<string, string> = {
  F: "%Y-%m-%d",
  T: "%H:%M:%S",
  B: "%b",
  A: "%a",
  e: "%d",
};
const MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"];
const [MINUTE, HOUR] = [60, 3600];

/** Throws an error that says what is wrong with the format. */
export function compileTimeFormat(given: string): RegExp {
  const named = NAMED_FORMATS[given === "%s" ? "unix" : given];
  const format = given.replace(/%(.)/g, (whole, letter) => SHORT_FORMS[letter] ?? whole);
  const source = named ?? format.replace(/%(.?)| +|[^%]/g, (text, letter) => {
    if (letter === undefined) return text[0] === " " ? String.raw`\s+` : RegExp.escape(text);
    if (!DIRECTIVES[letter]) {
      throw new Error(
        `it has %${letter}; the directives are %${Object.keys(DIRECTIVES).join(" %")}`,
      );
    }
    // Many logs add a fraction of a second that their manual does not mention.
    return DIRECTIVES[letter] +
      (letter === "S" && !format.includes("%f") ? String.raw`(?:\.(?<f>\d+))?` : "");
  });
  if (
    !named && ![/%[Yy]/, /%[mb]/, /%d/, /%H|%I.*%p|%p.*%I/, /%M/].every((part) => part.test(format))
  ) {
    throw new Error(
      'it needs a year, a month, a day, an hour and a minute, as in "%Y-%m-%d %H:%M:%S"',
    );
  }
  // Without %p, "3:00:00 PM" would be taken for the morning.
  const noMore = format.includes("%p") ? "" : String.raw`| ?[ap]m\b`;
  return new RegExp(String.raw`(?<![\d.])${source}(?!\d|[:.]\d${noMore})`, "i");
}

/** Gives a function from a line to its time in Unix seconds. Give it the lines in their order. */
export function timeReader(
  config: TimeConfig,
  punctuation: Punctuation,
  now: () => number,
): (text: string) => number | Fault {
  const expression = compileTimeFormat(config.format);
  let previous: number | undefined;
  return (text) => {
    const match = expression.exec(partOf(text, config, punctuation));
    if (!match) {
      return new Fault(
        `it has no time that fits ${
          quote(config.format)
        }; set time.format, as in "%d.%m.%Y %H:%M:%S"`,
      );
    }
    const after = ZONE_AFTER.exec(match.input.slice(match.index + match[0].length));
    const z = match.groups!.z ?? (after ? after[1] ?? after[2] ?? "Z" : undefined);
    const time = secondsOf({ ...match.groups, z }, config.utc, previous ?? now());
    if (!(time >= 0)) return new Fault(`${quote(match[0])} is no time; check time.format`);
    if (time > now() + 24 * HOUR) {
      return new Fault(`${quote(match[0])} is in the future; check the order in time.format`);
    }
    return previous = time;
  };
}

function partOf(text: string, { column, field }: TimeConfig, punctuation: Punctuation): string {
  if (field !== null) return String(fieldOf(parseJson(text), field));
  if (!column) return text;
  const columns = splitColumns(
    text,
    { ...punctuation, decimal: punctuation.decimal ?? "." },
    column + 1,
  );
  if (columns instanceof Fault || column >= columns.length) return "";
  let at = 0;
  for (const earlier of columns.slice(0, column)) {
    at = Math.max(at, text.indexOf(earlier, at)) + earlier.length;
  }
  return text.slice(at);
}

/** NaN for a date that no calendar has. `previous` settles the hour that comes twice in autumn. */
function secondsOf(parts: Parts, isUtc: boolean, previous: number): number {
  const { unix, ms, Y, y, m, b, d, H, I, p, M, S = "0", f = "0", z } = parts;
  if (unix ?? ms) return unix ? Number(unix) : Number(ms) / 1000;
  const year = Y ? Number(Y) : Number(y) + (Number(y) < 70 ? 2000 : 1900);
  const month = b ? MONTHS.indexOf(b.toLowerCase()) : Number(m) - 1;
  const hour = I && p ? Number(I) % 12 + (/^p/i.test(p) ? 12 : 0) : Number(H);
  const fields = [year, month, Number(d), hour, Number(M), Number(S)] as const;
  const utc = new Date(Date.UTC(...fields));
  const isReal = utc.getUTCMonth() === month && utc.getUTCHours() === hour && Number(M) < 60 &&
    Number(S) <= 60;
  if (!isReal) return NaN;
  const fraction = Number(`0.${f}`);
  if (z || isUtc) return utc.getTime() / 1000 - zoneSeconds(z ?? "Z") + fraction;
  const first = new Date(...fields).getTime() / 1000;
  const comesTwice = new Date((first + HOUR) * 1000).getHours() === hour;
  const wouldGoBack = previous > first + MINUTE && previous < first + HOUR + MINUTE;
  return (comesTwice && wouldGoBack ? first + HOUR : first) + fraction;
}

function zoneSeconds(zone: string): number {
  const [, sign, hours = 0, minutes = 0] = /^([-+])(\d\d?):?(\d\d)?$/.exec(zone) ?? [];
  return (sign === "-" ? -1 : 1) * (Number(hours) * HOUR + Number(minutes) * MINUTE);
}
