/** Reads a command line's words as the types that a message asks for. */
import { Buffer } from "node:buffer";
import { parsePythonJson } from "../documents/json.ts";
import { UsageError } from "../support/errors.ts";
import type { NDArray } from "../support/ndarray.ts";
import { suggestion, truncate } from "../support/text.ts";
import { type Codec, ProtocolCodec } from "../yaq/codec.ts";
import type { Protocol } from "../yaq/schema.ts";

/** Words for constants, as Python spells them. */
const WORDS = new Map<string, unknown>([
  ["True", true],
  ["False", false],
  ["None", null],
  ["nan", NaN],
  ["inf", Infinity],
]);

const ESCAPES: Record<string, string> = { r: "\r", n: "\n", t: "\t", 0: "\0", "\\": "\\" };
const ESCAPE = /\\(x[0-9a-fA-F]{2}|[rnt0\\])/g;

interface TextOptions {
  /** Whether a backslash in plain text begins an escape. */
  readonly escapes?: boolean;
  warn?(message: string): void;
}

/** The parameters in the message's order. One that is left to its default is undefined. */
export function parametersOf(
  protocol: Protocol,
  name: string,
  words: readonly string[],
  { escapes, warn }: TextOptions = {},
): unknown[] {
  const parameters = new ProtocolCodec(protocol).message(name)?.parameters;
  if (!parameters) {
    const names = Object.keys(protocol.messages).sort();
    const advice = suggestion(name, names, `; it has ${names.join(", ")}`);
    throw new UsageError(`this daemon has no message "${name}"${advice}`);
  }
  const refuse = (problem: string): never => {
    throw new UsageError(`${problem}\nThe message is ${signatureOf(protocol, name)}`);
  };
  const given = new Map<number, string>();
  let next = 0;
  for (const word of words) {
    const named = parameters.findIndex(({ name }) => word.startsWith(`${name}=`));
    const at = named < 0 ? next++ : named;
    if (at >= parameters.length) refuse(`"${truncate(word, 60)}" is an argument too many`);
    if (given.has(at)) refuse(`${parameters[at].name} is given twice`);
    given.set(at, named < 0 ? word : word.slice(parameters[at].name.length + 1));
  }
  return parameters.map(({ name, codec, default: fallback }, at) => {
    const text = given.get(at);
    if (text === undefined) {
      return fallback === undefined ? refuse(`${name} is missing`) : undefined;
    }
    const plain = escapes ? unescaped(text, refuse) : [text, new TextEncoder().encode(text)];
    const fitting = [...readingsOf(text), ...plain].filter((value) => fits(codec, value));
    if (fitting.length === 0) refuse(`${name} cannot be "${truncate(text, 60)}"`);
    // Bytes are most often a serial command, in which a typed \r was meant as a line ending.
    const [escape] = !escapes && fitting[0] === plain[1] && text.match(ESCAPE) || [];
    if (escape) warn?.(`${escape} is sent as typed, backslash and all; --escapes reads it`);
    return fitting[0];
  });
}

/** Reads the escapes in a word, as text and as bytes. In the bytes, `\xHH` is that one byte. */
function unescaped(text: string, refuse: (problem: string) => never): [string, Uint8Array] {
  const unknown = text.replace(ESCAPE, "").match(/\\.?/);
  if (unknown) refuse(`${unknown[0]} is no escape; write \\\\ for a backslash`);
  const read = (source: string): string =>
    source.replace(ESCAPE, (_, code) => ESCAPES[code] ?? String.fromCharCode(Number(`0${code}`)));
  return [read(text), Buffer.from(read(Buffer.from(text).toString("latin1")), "latin1")];
}

/** What a word may mean if it is not plain text, the likeliest first. */
function readingsOf(text: string): unknown[] {
  const readings: unknown[] = WORDS.has(text) ? [WORDS.get(text)] : [];
  if (/^[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?$/i.test(text)) readings.push(Number(text));
  try {
    const value = parsePythonJson(text);
    readings.push(value);
    if (typeof value === "string") readings.push(new TextEncoder().encode(value));
    if (Array.isArray(value)) readings.push(...arrayOf(value));
  } catch {
    // It is plain text.
  }
  return readings;
}

/** Empty unless the nested lists hold only numbers, and form a rectangular array. */
function arrayOf(list: unknown[]): NDArray[] {
  const shape: number[] = [];
  let level: unknown[] = [list];
  while (level.length > 0 && level.every(Array.isArray)) {
    const { length } = level[0];
    if (level.some((row) => row.length !== length)) return [];
    shape.push(length);
    level = level.flat();
  }
  return level.every((item) => typeof item === "number")
    ? [{ dtype: "float64", shape, data: Float64Array.from(level) }]
    : [];
}

function fits(codec: Codec, value: unknown): boolean {
  try {
    // Bytes would pass for a list of numbers, which nobody who typed text meant.
    const decoded = codec.decode(codec.encode(value))?.value;
    return value instanceof Uint8Array === decoded instanceof Uint8Array;
  } catch {
    return false;
  }
}

function signatureOf({ messages }: Protocol, name: string): string {
  const parameters = (messages[name].request ?? []).map(({ name, type, default: fallback }) => {
    const types = [type].flat().map((each) =>
      typeof each === "string" ? each : JSON.stringify(each)
    );
    const optional = fallback === undefined ? "" : ` = ${JSON.stringify(fallback)}`;
    return `${name}: ${types.join(" | ")}${optional}`;
  });
  return `${name}(${parameters.join(", ")})`;
}
