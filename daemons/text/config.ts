/** The config keys that say how text becomes measurements, for every kind that reads text. */
import type { ChannelSpecs, Fields, Reject } from "yaqherd/driver";
import { errorMessage } from "../../lib/support/errors.ts";
import { mapValues } from "../../lib/support/objects.ts";
import { suggestion } from "../../lib/support/text.ts";
import { checkScaling, SCALING_FIELDS } from "../common/scaling.ts";
import { CHECKSUM_NAMES, checksumNamed } from "./checksum.ts";
import type { Where } from "./json.ts";
import type { ValueKeys } from "./number.ts";
import type { TextChannels, TextFormat } from "./parser.ts";
import { compilePattern, groupCount, groupNames } from "./pattern.ts";

/** How a channel's field becomes its value. */
export const VALUE_FIELDS = {
  ...SCALING_FIELDS,
  sent_units: {
    type: ["string", { type: "array", items: "string" }],
    default: null,
    doc: "The unit as the device writes it, where that is not units. Any other is refused.",
  },
  invalid: {
    type: { type: "array", items: ["double", "string"] },
    default: [],
    doc: 'Values by which the device means no reading, such as [-127, "OPEN"]. They become NaN.',
  },
  base: { type: "int", default: 10, doc: "16 for hexadecimal digits; also 2 or 8." },
  signed: {
    type: "boolean",
    default: false,
    doc: "With base: the digits are two's complement, so that FFF6 is -10.",
  },
} as const satisfies Fields;

export const CHANNEL_FIELDS = {
  column: { type: "int", default: null, min: 0, doc: "Its place in the line, counted from 0." },
  label: { type: "string", default: null, doc: 'The text before its value, as "Ta" in "Ta=26.8".' },
  field: { type: "string", default: null, doc: 'Its path in JSON, such as "probes.0.value".' },
  ...VALUE_FIELDS,
} as const satisfies Fields;

export const CHANNELS_FIELD = {
  type: { type: "map", values: { type: "record", fields: CHANNEL_FIELDS } },
  doc: "Where in the text each channel's value is.",
} as const;

/** For the kinds in which a channel has a reply or a topic to itself. */
export const OWN_PATTERN_FIELD = {
  type: "string",
  default: null,
  doc: "A regular expression whose only group, or group of the channel's name, is the value.",
} as const;

const SCALAR = ["string", "double", "boolean"] as const;

export const TEXT_FIELDS = {
  separator: {
    type: "string",
    default: null,
    doc: "What parts the columns. By default a comma, a semicolon, a tab or spaces.",
  },
  decimal: {
    type: "string",
    default: null,
    doc: 'The decimal mark, "." or ",". By default a point, and a doubtful comma is refused.',
  },
  column_count: {
    type: "int",
    default: null,
    min: 1,
    doc: "A line with another number of columns is refused.",
  },
  pattern: {
    type: "string",
    default: null,
    doc: "A regular expression that a measurement matches. A channel takes the group of its name.",
  },
  ignore: {
    type: "string",
    default: null,
    doc: "A regular expression for text to pass over without counting an error.",
  },
  where: {
    type: { type: "map", values: [...SCALAR, { type: "map", values: SCALAR }] },
    default: null,
    doc: "Only JSON with these fields counts, as in { id = 7 }. Other text is no error.",
  },
} as const satisfies Fields;

/** For the kinds whose text comes in lines. */
export const LINE_FIELDS = {
  ...TEXT_FIELDS,
  checksum: {
    type: "string",
    default: null,
    doc: `Ends each line, and is verified: ${CHECKSUM_NAMES.join(", ")}.`,
  },
  encoding: {
    type: { type: "enum", symbols: ["utf8", "latin1"] },
    default: "utf8",
    doc: "With latin1, each byte is the character of its number.",
  },
} as const satisfies Fields;

export const BLOCK_END_FIELD = {
  type: "string",
  default: null,
  doc: "A regular expression. The lines up to one that matches it are one measurement.",
} as const;

export interface TextConfig extends TextFormat {
  readonly channels: TextChannels;
  readonly ignore: string | null;
  readonly where?: Where | null;
  readonly checksum?: string | null;
  readonly block_end?: string | null;
  readonly encoding?: "utf8" | "latin1" | "utf16le";
}

export function channelsOf({ channels }: Pick<TextConfig, "channels">): ChannelSpecs {
  return mapValues(channels, ({ units }) => ({ units }));
}

/** @param needsPlace Whether each channel must say where it is. If not, it may be the whole text. */
export function checkText(config: TextConfig, reject: Reject, needsPlace: boolean): void {
  const { separator, decimal, checksum, column_count } = config;
  if (separator === "") reject("separator", "cannot be empty; leave it out for the default");
  if (decimal !== null && decimal !== "." && decimal !== ",") reject("decimal", 'is "." or ","');
  else if (separator === (decimal ?? ".")) reject("separator", "cannot also be the decimal mark");
  if (checksum != null && !checksumNamed(checksum)) {
    reject("checksum", `give one of ${CHECKSUM_NAMES.join(", ")}`);
  }
  checkPattern(["ignore"], config.ignore, reject);
  checkPattern(["block_end"], config.block_end ?? null, reject);
  const pattern = checkPattern(["pattern"], config.pattern, reject);
  const groups = pattern ? groupNames(pattern) : [];

  const channels = Object.entries(config.channels);
  if (channels.length === 0) reject("channels", "give one, such as channels.x = { column = 0 }");
  for (const [name, channel] of channels) {
    const key = ["channels", name];
    checkValueKeys(key, channel, reject);
    const places = (["column", "label", "field"] as const).filter((one) => channel[one] != null);
    if (places.length > 1) reject(key, `give ${places[0]} or ${places[1]}, not both`);
    if (channel.label?.trim() === "") reject([...key, "label"], "cannot be empty");
    if (channel.field === "") reject([...key, "field"], "cannot be empty");
    if ((channel.column ?? -1) >= (column_count ?? Infinity)) {
      reject([...key, "column"], `there are only ${column_count} columns, counted from 0`);
    }
    if (places.length > 0 || groups.includes(name) || "pattern" in channel && channel.pattern) {
      continue;
    }
    if (pattern && (needsPlace || groups.length > 0 && !("topic" in channel))) {
      reject(key, `pattern has no group (?<${name}>…)${suggestion(name, groups)}`);
    } else if (config.pattern === null && needsPlace) {
      reject(key, "give its column (counted from 0), its label or its field");
    }
  }
}

export function checkValueKeys(key: readonly string[], keys: ValueKeys, reject: Reject): void {
  checkScaling(key, keys, reject);
  if (![2, 8, 10, 16].includes(keys.base!)) reject([...key, "base"], "is 2, 8, 10 or 16");
  if (keys.signed && keys.base === 10) reject([...key, "signed"], "needs a base, such as 16");
}

export function checkOwnPattern(name: string, source: string | null, reject: Reject): void {
  const key = ["channels", name, "pattern"];
  const pattern = checkPattern(key, source, reject);
  if (pattern && groupCount(pattern) > 1 && !groupNames(pattern).includes(name)) {
    reject(key, `has several groups; name the channel's own (?<${name}>…)`);
  }
}

export function checkPattern(
  key: readonly string[],
  source: string | null,
  reject: Reject,
): RegExp | undefined {
  try {
    return source === null ? undefined : compilePattern(source);
  } catch (error) {
    reject(key, errorMessage(error));
  }
}
