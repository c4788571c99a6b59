/** The config keys that every kind on a serial port has. */
import { addressType } from "yaqherd/driver";
import type { Fields, LinkOptions, Reject, ValuesOf } from "yaqherd/driver";
import { errorMessage } from "../../lib/support/errors.ts";

/** How the port is set up. Each kind names the port by a key of its own. */
export const UART_FIELDS = {
  baud_rate: { type: "int", default: 9600, min: 1, doc: "Any rate that the port can make." },
  byte_size: {
    type: ["int", { type: "enum", symbols: ["five", "six", "seven", "eight"] }],
    default: 8,
    doc: "Data bits: 5 to 8.",
  },
  parity: {
    type: { type: "enum", symbols: ["none", "even", "odd", "mark", "space"] },
    default: "none",
    doc: "The parity bit.",
  },
  stop_bits: {
    type: ["double", { type: "enum", symbols: ["one", "one_and_half", "two"] }],
    default: 1,
    doc: "1, 1.5 or 2.",
  },
  flow_control: {
    type: { type: "enum", symbols: ["none", "rts_cts", "xon_xoff"] },
    default: "none",
    doc: "How either side asks the other to pause.",
  },
  dtr: { type: "boolean", default: true, doc: "The level of the DTR line." },
  rts: { type: "boolean", default: true, doc: "The level of the RTS line." },
  settle_time: {
    type: "double",
    default: 0,
    min: 0,
    doc: "Seconds to wait after opening, for a board that resets. An Arduino Uno needs about 2.",
  },
} as const satisfies Fields;

type UartConfig = ValuesOf<typeof UART_FIELDS>;

const NUMBERS = { one: 1, one_and_half: 1.5, two: 2, five: 5, six: 6, seven: 7, eight: 8 };
const FLOW_CONTROLS = { none: "none", rts_cts: "rts-cts", xon_xoff: "xon-xoff" } as const;

function numberOf(value: number | keyof typeof NUMBERS): number {
  return typeof value === "number" ? value : NUMBERS[value];
}

export function serialOptions(config: UartConfig): LinkOptions {
  return {
    baudRate: config.baud_rate,
    byteSize: numberOf(config.byte_size),
    parity: config.parity,
    stopBits: numberOf(config.stop_bits),
    flowControl: FLOW_CONTROLS[config.flow_control],
    dtr: config.dtr,
    rts: config.rts,
    settleTime: config.settle_time,
  };
}

/** Call it from the driver's `check`. `addressKey` is the key that names the port. */
export function checkPort<Key extends string>(
  config: UartConfig & Record<Key, string | null> & { stall_timeout?: number },
  addressKey: Key,
  reject: Reject,
): void {
  if (![5, 6, 7, 8].includes(numberOf(config.byte_size))) {
    reject("byte_size", `must be 5, 6, 7 or 8, not ${config.byte_size}`);
  }
  if (![1, 1.5, 2].includes(numberOf(config.stop_bits))) {
    reject("stop_bits", `must be 1, 1.5 or 2, not ${config.stop_bits}`);
  }
  if (config.settle_time >= (config.stall_timeout ?? Infinity)) {
    reject(
      "settle_time",
      `must be less than stall_timeout (${config.stall_timeout}); raise that too`,
    );
  }
  try {
    if (config[addressKey] !== null) addressType(config[addressKey]);
  } catch (error) {
    reject(addressKey, errorMessage(error));
  }
}

/** In single quotes, TOML keeps `\r` as a backslash and a letter, which no device is waiting for. */
export function checkEscapes(
  text: string,
  key: readonly (string | number)[],
  reject: Reject,
): void {
  if (!/\\[rnt]$/.test(text)) return;
  reject(key, `ends in a backslash and a letter; write it in double quotes, as in "R\\r"`);
}
