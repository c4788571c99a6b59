/** Rules whose every crossing is known: each fires on one value of a counter in so many. */
import assert from "node:assert/strict";
import { openCatalog } from "../../../lib/catalog/mod.ts";
import { startServices } from "../../notify/services.ts";
import type { Rows } from "./witness.ts";

/** About one crossing in 15 s. A slow counter often restarts before it gets far. */
const periodOf = ({ name, table }) =>
  name.startsWith("unruly") ? 101 : 15 * (table.rate as number ?? 20) + 1;

/** Dispose of it with `await using`. */
export function alarmsOver(sensors) {
  const services = startServices();
  const watched = sensors.filter(({ counter, table }) => counter && table.cache_size !== 100);
  const rules = watched.map((sensor) => [
    `${sensor.name}-crossing`,
    { when: `${sensor.name}.n % ${periodOf(sensor)} == 50` },
  ]);
  const recorded = new Map(watched.map((sensor) => [
    sensor.name,
    { period: periodOf(sensor), wasOver: false, crossings: [] as number[] },
  ]));
  return {
    settings: {
      alarms: Object.fromEntries(rules),
      notify: { hook: { kind: "webhook", url: services.url("webhook") } },
    },

    /** Give it every recorded row, in order, before `check`. */
    take(daemon: string, { times, values }: Rows) {
      const found = recorded.get(daemon);
      if (!found) return;
      times.forEach((time, row) => {
        const isOver = values.n.data[row] as number % found.period === 50;
        if (isOver && !found.wasOver) found.crossings.push(time);
        found.wasOver = isOver;
      });
    },

    /** Holds each rule's count of firings to the recorded values. Gives their total. */
    async check(runs: string, lostOf: (daemon: string) => number) {
      await using catalog = await openCatalog(runs, { onWarning() {} });
      const changes = await Array.fromAsync((await catalog.table({ stream: "alarms" })).rows());
      let total = 0;
      for (const sensor of watched) {
        const name = `${sensor.name}-crossing`;
        const { crossings } = recorded.get(sensor.name)!;
        // The last changes before the stop go into the next run, of which there is none.
        const last = changes.findLast(({ alarms_name }) => alarms_name === name)!;
        const end = changes.at(-1)!.time as number - 10;
        assert.ok(crossings.every((time) => time > end || time <= last.time), `${name} missed one`);
        const expected = crossings.filter((time) => time <= last.time).length;
        const extra = last.alarms_firings as number - expected;
        const isRight = extra === 0 || extra > 0 && extra <= lostOf(sensor.name);
        assert.ok(isRight, `${name} fired ${last.alarms_firings} times for ${expected} crossings`);
        const told = services.notices().filter((notice) => notice.name === name);
        assert.ok(told.some(({ state }) => state === "firing"), `${name} was never told`);
        total += expected;
      }
      return `${total} crossings, all seen; told in ${services.received.length} messages`;
    },

    [Symbol.asyncDispose]: () => services[Symbol.asyncDispose](),
  };
}
