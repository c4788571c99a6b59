/** The files that `yaqherd init` writes for a new driver. */
import { UsageError } from "../../support/errors.ts";

const RESERVED_TABLES = ["supervisor", "shared-settings"];

/** A driver, its test and a config for it, by file name. */
export function driverFiles(kind: string): Record<string, string> {
  if (!/^[a-z][a-z0-9_-]{0,63}$/i.test(kind) || RESERVED_TABLES.includes(kind)) {
    throw new UsageError(`"${kind}" cannot name a driver; give a name such as ion-gauge`);
  }
  return {
    [`${kind}.ts`]: driver(kind),
    [`${kind}.test.ts`]: test(kind),
    [`${kind}.toml`]: config(kind),
  };
}

function driver(kind: string): string {
  return String.raw`import { defineDriver } from "yaqherd/driver";

export default defineDriver({
  kind: "${kind}",
  config: {
    address: { type: "string", doc: "A serial port, or socket://HOST:PORT." },
    gain: { type: "double", default: 1, doc: "Multiplies each reading." },
  },
  channels: { voltage: { units: "V" } },
  open: ({ config, connect }) => connect(config.address),
  // If this throws, yaqherd logs why and opens the device again.
  async read(link, { config }) {
    const reply = await link.query("READ?\n");
    const volts = reply.trim() === "" ? NaN : Number(reply);
    if (Number.isNaN(volts)) throw new Error("not a number: " + reply);
    return { voltage: volts * config.gain };
  },
});
`;
}

function test(kind: string): string {
  return String.raw`import assert from "node:assert/strict";
import {
  approx,
  assertValue,
  scriptedLink,
  startDriver,
} from "yaqherd/testing";
import driver from "./${kind}.ts";

const config = { address: "/dev/ttyUSB0", gain: 2 };

Deno.test("it multiplies the reply by the gain", async () => {
  const link = scriptedLink().expect("READ?\n").reply("1.25\r\n");
  await using sensor = await startDriver(driver, { config, link });
  await assertValue(sensor, "voltage", approx(2.5));
});

Deno.test("a garbled reply is an error, not a measurement", async () => {
  const link = scriptedLink().expect("READ?\n").reply("1.2?\r\n");
  await using sensor = await startDriver(driver, { config, link });
  await assert.rejects(sensor.measure(), /not a number/);
});
`;
}

function config(kind: string): string {
  return `[${kind}]
driver = "./${kind}.ts"
port = 39100
address = "/dev/ttyUSB0" # "yaqherd ports" lists the serial ports
loop_at_startup = true
mock = true # made-up values; delete this line to use the instrument
`;
}
