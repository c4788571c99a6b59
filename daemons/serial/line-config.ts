/** The config keys of both serial kinds: the port, its lines, and what is sent on opening. */
import type { Context, Fields, Link, Reject, ValuesOf } from "yaqherd/driver";
import { checkEscapes, checkPort, serialOptions, UART_FIELDS } from "../common/port-config.ts";
import { BLOCK_END_FIELD, checkText, LINE_FIELDS, type TextConfig } from "../text/config.ts";
import { TextReader } from "../text/reader.ts";

export const SERIAL_TRAITS = ["uses-serial", "uses-uart"] as const;

export const COMMAND_FIELDS = {
  send: { type: "string", doc: "Sent exactly as written." },
  expect: { type: "string", default: null, doc: "Waits for a line that holds this text." },
  wait: { type: "double", default: 0, min: 0, doc: "Seconds to pause afterwards." },
} as const satisfies Fields;

export const SERIAL_FIELDS = {
  serial_port: { type: "string", doc: "A device, such as /dev/ttyUSB0, or socket://HOST:PORT." },
  ...UART_FIELDS,
  terminator: {
    type: "string",
    default: null,
    doc: "What ends a line from the device. By default CR, LF or both.",
  },
  idle_time: {
    type: "double",
    default: null,
    above: 0,
    doc: "Seconds of quiet that end a line which has no terminator.",
  },
  block_end: BLOCK_END_FIELD,
  ...LINE_FIELDS,
  open_commands: {
    type: { type: "array", items: ["string", { type: "record", fields: COMMAND_FIELDS }] },
    default: [],
    doc: "Sent after every opening: each is text, or { send, expect, wait }.",
  },
} as const satisfies Fields;

export type SerialConfig = ValuesOf<typeof SERIAL_FIELDS> & Pick<TextConfig, "channels">;

export function connect(
  config: SerialConfig,
  context: Pick<Context, "connect">,
  timeout?: number,
): Promise<Link> {
  const terminator = config.terminator ?? undefined;
  return context.connect(config.serial_port, { ...serialOptions(config), terminator, timeout });
}

export function createReader(config: TextConfig): Promise<TextReader> {
  const damageAdvice = 'check baud_rate, parity and terminator, or set encoding = "latin1"';
  return TextReader.create(config, { damageAdvice });
}

export function checkSerial(config: SerialConfig, reject: Reject): void {
  checkPort(config, "serial_port", reject);
  const { terminator, separator } = config;
  if (terminator === "") reject("terminator", "cannot be empty; leave it out for the default");
  for (const [key, text] of Object.entries({ terminator, separator })) {
    if (text !== null) checkBytes(text, config, [key], reject);
  }
  config.open_commands.forEach((command, index) => {
    const text = typeof command === "string" ? command : command.send;
    checkBytes(text, config, ["open_commands", index], reject);
  });
  checkText(config, reject, true);
}

/** Checks a text that goes to the device, or is looked for in what comes from it. */
export function checkBytes(
  text: string,
  { encoding }: SerialConfig,
  key: (string | number)[],
  reject: Reject,
): void {
  checkEscapes(text, key, reject);
  if (encoding === "latin1" && [...text].some((letter) => letter > "\xff")) {
    reject(key, 'has a character that encoding = "latin1" cannot send');
  }
}
