/** `signal-generator`: known waveforms at any rate, for trying clients and for benchmarks. */
import { defineDriver } from "yaqherd/driver";
import { elementCount, type TypedArray } from "../lib/support/ndarray.ts";
import { mapValues } from "../lib/support/objects.ts";
import { samplerOf, WAVEFORM_KEYS } from "./simulation/waveforms.ts";

/** Timers are too coarse for fast signals, so all that is due is emitted this often. */
const SHORTEST_WAIT_SECONDS = 0.004;
const MAX_VALUES_AT_ONCE = 2 ** 17;

export default defineDriver({
  kind: "signal-generator",
  doc: "Known waveforms at an exact rate, for trying out clients and scripts.",
  config: {
    rate: { type: "double", default: 100, above: 0, max: 1e8, doc: "Measurements a second." },
    channels: {
      type: { type: "map", values: { type: "record", fields: WAVEFORM_KEYS } },
      default: { signal: {} },
      doc: "A table for each channel.",
    },
  },
  check({ channels }, reject): void {
    for (const [name, channel] of Object.entries(channels)) {
      for (const key of ["amplitude", "frequency", "offset"] as const) {
        if (!Number.isFinite(channel[key])) reject(["channels", name, key], "give a finite number");
      }
    }
  },
  channels: ({ channels }) => channels,
  mock: { needless: true },
  async stream(_device, emit, { config: { rate, channels }, clock, sleep }): Promise<void> {
    const entries = Object.entries(channels);
    const samplers = entries.map(([name, channel]) => ({ name, sample: samplerOf(channel, rate) }));
    const columns = Object.fromEntries(samplers.map(({ name, sample }) => [name, sample(0, 0)]));
    const rowValues = entries.reduce((sum, [, { shape }]) => sum + elementCount(shape), 0);
    const maxRows = Math.ceil(MAX_VALUES_AT_ONCE / rowValues);
    // A slow signal is mostly single rows, for which a block's arrays cost more than the rest.
    const onlyRow = (): Record<string, number | bigint | TypedArray> =>
      mapValues(columns, (column, name) => channels[name].shape.length > 0 ? column : column[0]);
    const began = clock.monotonic();
    const due = (): number => Math.floor((clock.monotonic() - began) * rate + 1e-6) + 1;
    for (let sent = 0;;) {
      const target = due();
      for (let pause: number | undefined; sent < target;) {
        const count = Math.min(target - sent, maxRows);
        for (const { name, sample } of samplers) columns[name] = sample(sent, count);
        const start = clock.wall(began + sent / rate);
        if (count > 1) emit.block(columns, { start, period: 1 / rate });
        else emit(onlyRow(), start);
        sent += count;
        // A machine that is too slow falls behind, but its worker stays responsive.
        if (sent < target && performance.now() > (pause ??= performance.now() + 50)) break;
      }
      const wait = began + sent / rate - clock.monotonic();
      await sleep(sent < target ? 0 : Math.max(wait, SHORTEST_WAIT_SECONDS));
    }
  },
});
