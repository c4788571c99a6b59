/** The config keys of `scpi-sensor`, and the shape of channel that they give. */
import type { ChannelSpec, Fields, Reject, ValuesOf } from "yaqherd/driver";
import { checkEscapes, checkPort, UART_FIELDS } from "../common/port-config.ts";
import {
  CHANNEL_FIELDS as TEXT_CHANNEL_FIELDS,
  checkOwnPattern,
  checkPattern,
  checkValueKeys,
  OWN_PATTERN_FIELD,
  TEXT_FIELDS,
  VALUE_FIELDS,
} from "../text/config.ts";

const BINARY_FORMATS = [
  "int8",
  "uint8",
  "int16",
  "uint16",
  "int32",
  "uint32",
  "float32",
  "float64",
] as const;

const CHANNEL_FIELDS = {
  query: { type: "string", doc: "Such as MEAS:VOLT:DC?. Channels with the same query share it." },
  column: { type: "int", default: null, min: 0, doc: "Takes one value of a list, counted from 0." },
  pattern: OWN_PATTERN_FIELD,
  field: TEXT_CHANNEL_FIELDS.field,
  format: {
    type: { type: "enum", symbols: ["number", "list", ...BINARY_FORMATS] },
    default: "number",
    doc: "For an array: list, or the type of a binary block's values.",
  },
  shape: {
    type: { type: "array", items: "int" },
    default: null,
    doc: "An array's shape. By default it is as long as the instrument makes it.",
  },
  byte_order: {
    type: { type: "enum", symbols: ["big", "little"] },
    default: "big",
    doc: "Of a binary block: FORMat:BORDer NORMal is big, and SWAPped is little.",
  },
  ...VALUE_FIELDS,
} as const satisfies Fields;

export const SCPI_FIELDS = {
  visa_address: {
    type: "string",
    doc: "TCPIP::HOST::INSTR, TCPIP::HOST::PORT::SOCKET or ASRL/dev/ttyUSB0::INSTR.",
  },
  channels: {
    type: { type: "map", values: { type: "record", fields: CHANNEL_FIELDS } },
    default: {},
    doc: "The query of each channel.",
  },
  timeout: { type: "double", default: 2, above: 0, doc: "Seconds to wait for each reply." },
  ignore: TEXT_FIELDS.ignore,
  open_commands: {
    type: { type: "array", items: "string" },
    default: [],
    doc: "Sent after every opening, such as CONF:VOLT:DC 10.",
  },
  write_terminator: {
    type: "string",
    default: null,
    doc: "Ends each command. By default LF on a network, and CR LF on a serial port.",
  },
  ...UART_FIELDS,
} as const satisfies Fields;

export type ScpiConfig = ValuesOf<typeof SCPI_FIELDS>;
export type ScpiChannel = ValuesOf<typeof CHANNEL_FIELDS>;

export function binaryType({ format }: ScpiChannel): typeof BINARY_FORMATS[number] | undefined {
  return format === "number" || format === "list" ? undefined : format;
}

export function isArray({ format, shape, column }: ScpiChannel): boolean {
  return column === null && (format !== "number" || shape !== null);
}

export function isConverted({ scale, offset, invalid }: ScpiChannel): boolean {
  return scale !== 1 || offset !== 0 || invalid.length > 0;
}

/** `length` is that of an array without a shape; it is 1 until the instrument has answered. */
export function specOf(channel: ScpiChannel, length = 1): ChannelSpec {
  const { units, shape } = channel;
  if (!isArray(channel)) return { units };
  const dtype = isConverted(channel) ? undefined : binaryType(channel);
  return { units, dtype, shape: shape ?? [length] };
}

export function checkScpi(config: ScpiConfig, reject: Reject): void {
  checkPort(config, "visa_address", reject);
  checkEscapes(config.write_terminator ?? "", ["write_terminator"], reject);
  config.open_commands.forEach((text, at) => checkEscapes(text, ["open_commands", at], reject));
  checkPattern(["ignore"], config.ignore, reject);
  const encodings = new Map<string, string>();
  for (const [name, channel] of Object.entries(config.channels)) {
    const { query, column, shape, pattern, field } = channel;
    const key = ["channels", name];
    if (query.trim() === "") reject([...key, "query"], "cannot be empty");
    if (column !== null && shape !== null) reject(key, "give column or shape, not both");
    if (shape?.length === 0) reject([...key, "shape"], "needs a length, such as [1000]");
    checkEscapes(query, [...key, "query"], reject);
    checkValueKeys(key, channel, reject);
    checkOwnPattern(name, pattern, reject);
    if ((pattern ?? field) !== null && binaryType(channel)) {
      reject(key, "pattern and field are for text, not for a binary block");
    } else if (field !== null && (isArray(channel) || column !== null)) {
      reject([...key, "field"], "names one number; leave out column, format and shape");
    }
    const encoding = binaryType(channel) ? `${channel.format} ${channel.byte_order}` : "text";
    if ((encodings.get(query) ?? encoding) !== encoding) {
      reject(key, "another channel has the same query with another format or byte_order");
    }
    encodings.set(query, encoding);
  }
}
