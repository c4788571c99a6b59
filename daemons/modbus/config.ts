/** The config keys of `modbus-sensor`, some of which `labjack-sensor` shares. */
import type { Fields, Reject, ValuesOf } from "yaqherd/driver";
import { formatEndpoint, parseEndpoint } from "../../lib/support/endpoint.ts";
import { checkPort, UART_FIELDS } from "../common/port-config.ts";
import { checkScaling, SCALING_FIELDS } from "../common/scaling.ts";
import {
  holdsBits,
  MAX_REGISTERS,
  type Point,
  TABLES,
  VALUE_TYPES,
  type ValueType,
  widthOf,
} from "./registers.ts";

const TCP_PORT = 502;
const ORDER = { type: "enum", symbols: ["big", "little"] } as const;

export const REGISTER_ADDRESS = {
  type: "int",
  min: 0,
  max: 65_535,
  doc: "Its first address, counted from 0 as on the wire.",
} as const;

export const TIMEOUT = {
  type: "double",
  default: 1,
  above: 0,
  doc: "Seconds to wait for each reply.",
} as const;

const CHANNEL_FIELDS = {
  modbus_address: REGISTER_ADDRESS,
  table: {
    type: { type: "enum", symbols: TABLES },
    default: "holding",
    doc: "Holding registers (function 3), input registers (4), coils (1) or discrete inputs (2).",
  },
  modbus_type: {
    type: { type: "enum", symbols: VALUE_TYPES },
    default: null,
    doc: "What the registers hold. Every channel in a register table needs it.",
  },
  byte_order: { type: ORDER, default: null, doc: "By default the daemon's." },
  word_order: { type: ORDER, default: null, doc: "By default the daemon's." },
  bit: { type: "int", default: null, min: 0, doc: "Takes one bit of an integer; 0 is the lowest." },
  ...SCALING_FIELDS,
} as const satisfies Fields;

export const MODBUS_FIELDS = {
  address: { type: "string", default: null, doc: "For Modbus TCP: HOST (port 502) or HOST:PORT." },
  serial_port: {
    type: "string",
    default: null,
    doc: "For Modbus RTU: a device, such as /dev/ttyUSB0, or socket://HOST:PORT.",
  },
  unit_id: { type: "int", default: 1, min: 0, max: 255, doc: "The device's unit, or slave, id." },
  channels: {
    type: { type: "map", values: { type: "record", fields: CHANNEL_FIELDS } },
    doc: "Where each channel's value is.",
  },
  byte_order: { type: ORDER, default: "big", doc: "Which byte of a register comes first." },
  word_order: { type: ORDER, default: "big", doc: "Which register of a wide value comes first." },
  timeout: TIMEOUT,
  share_connection: {
    type: "boolean",
    default: false,
    doc: "Daemons with the same address take turns on one connection, for a device that takes few.",
  },
  registers_per_request: {
    type: "int",
    default: MAX_REGISTERS,
    min: 1,
    max: MAX_REGISTERS,
    doc: "Adjacent registers are read together, up to this many. A value is never split.",
  },
  ...UART_FIELDS,
} as const satisfies Fields;

type ModbusConfig = ValuesOf<typeof MODBUS_FIELDS>;

export function pointsOf(config: ModbusConfig): Point[] {
  return Object.entries(config.channels).map(([name, channel]) => ({
    ...channel,
    name,
    address: channel.modbus_address,
    type: channel.modbus_type,
    swapsBytes: (channel.byte_order ?? config.byte_order) === "little",
    swapsWords: (channel.word_order ?? config.word_order) === "little",
  }));
}

/** The socket:// address for the config key `address`, once that has been checked. */
export function socketOf(address: string): string {
  return `socket://${formatEndpoint(parseEndpoint(address, TCP_PORT)!)}`;
}

export function checkAddress(address: string, reject: Reject): void {
  if (parseEndpoint(address, TCP_PORT)) return;
  reject("address", 'give HOST or HOST:PORT and nothing else, such as "192.168.1.30:502"');
}

export function checkWidth(
  key: readonly (string | number)[],
  address: number,
  type: ValueType | null,
  reject: Reject,
): void {
  if (address + widthOf(type) <= 2 ** 16) return;
  reject([...key, "modbus_address"], `a ${type} here would end past the last register, 65535`);
}

export function checkModbus(config: ModbusConfig, reject: Reject): void {
  const { address, serial_port, unit_id } = config;
  checkPort(config, "serial_port", reject);
  if (address?.startsWith("/")) reject("address", "is for Modbus TCP; name a port in serial_port");
  else if (address !== null) checkAddress(address, reject);
  if ((address === null) === (serial_port === null)) {
    reject("address", "give either address, for Modbus TCP, or serial_port, for Modbus RTU");
  } else if (serial_port !== null && unit_id === 0) {
    reject("unit_id", "0 is the broadcast id, which no device answers; give the device's own");
  }
  for (const [name, channel] of Object.entries(config.channels)) {
    const { table, modbus_type: type, bit } = channel;
    const key = ["channels", name];
    checkWidth(key, channel.modbus_address, type, reject);
    checkScaling(key, channel, reject);
    if (holdsBits(table)) {
      if (type === null && bit === null) continue;
      reject(key, `the ${table} table holds single bits; leave out modbus_type and bit`);
    } else if (type === null) {
      reject([...key, "modbus_type"], `missing; give one of ${VALUE_TYPES.join(", ")}`);
    } else if (bit !== null && type.startsWith("float")) {
      reject([...key, "bit"], "needs an integer modbus_type");
    } else if (bit !== null && bit >= 16 * widthOf(type)) {
      reject([...key, "bit"], `a ${type} has bits 0 to ${16 * widthOf(type) - 1}`);
    } else {
      checkInvalid([...key, "invalid"], type, channel.invalid, reject);
    }
  }
}

/** A value that the registers cannot hold would never match, and the sentinel would be recorded. */
function checkInvalid(key: string[], type: ValueType, values: number[], reject: Reject): void {
  if (type.startsWith("float")) return;
  const range = 2 ** (16 * widthOf(type));
  const [lowest, highest] = [-range / 2, range - 1];
  const stray = values.find((one) => !Number.isInteger(one) || one < lowest || one > highest);
  if (stray === undefined) return;
  reject(key, `${type} cannot hold ${stray}; give the raw value, from ${lowest} to ${highest}`);
}
