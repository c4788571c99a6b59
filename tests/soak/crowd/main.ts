/** The soak's first part: fifty daemons and their clients, under many small faults at once. */
import assert from "node:assert/strict";
import { join } from "node:path";
import { connect } from "../../../lib/client/mod.ts";
import { formatTable } from "../../../lib/support/format-table.ts";
import { pause } from "../../bench/measure.ts";
import { startHerd, type TestHerd } from "../../helpers/herd.ts";
import { usageOf } from "../../helpers/usage.ts";
import { FollowingClient, hammer } from "./clients.ts";
import { dice } from "../dice.ts";
import { buildLab, type Lab } from "./lab.ts";
import { mischiefOf } from "./mischief.ts";
import { checkRuns } from "./recorded.ts";
import { Testimony } from "./witness.ts";

const [minutes, seed] = Deno.args.map(Number);

const ROUNDS = Math.min(10, Math.floor(3 * minutes));
const CALLS_A_MINUTE = 50_000;
const CONNECTIONS_A_MINUTE = 500;
const MISCHIEF_SECONDS = 0.25;

const sum = (numbers: number[]) => numbers.reduce((total, number) => total + number, 0);
const count = (number: number) => Math.round(number).toLocaleString("en-US");

/** Waits until every daemon measures again, and gives the id that each has reached. */
async function recover(lab: Lab, herd: TestHerd) {
  await herd.reloadAfter(() => herd.signal("SIGHUP"));
  return await Promise.all(lab.sensors.map(async ({ table }) => {
    using client = await connect(table.port);
    const before = await client.call("get_measurement_id");
    await herd.status(client, ({ state }) => state === "running");
    await herd.until(async () => await client.call("get_measurement_id") !== before);
    return await client.call<number>("get_measurement_id");
  }));
}

/** The least of a few looks, since a stuck worker or a collection may be under way at any one. */
async function restingUsage(pid: number) {
  const looks = [];
  for (let look = 0; look < 12; look++) looks.push(await pause(0.25).then(() => usageOf(pid)));
  const least = (key: string) => Math.min(...looks.map((look) => look[key]));
  return {
    megabytes: least("megabytes"),
    threads: least("threads"),
    descriptors: least("descriptors"),
  };
}

await using instruments = new AsyncDisposableStack();
const lab = buildLab(instruments);
await using herd = await startHerd(lab.configText());
const ending = new AbortController();
const testimonies = lab.sensors.map((sensor) => new Testimony(sensor));
const clients = Array.from(
  { length: 20 },
  (_, number) =>
    new FollowingClient(testimonies.filter((_, at) => at % 10 === number % 10), ending.signal),
);
const rolls = dice(seed);
const mischief = mischiefOf(lab, herd, clients, rolls);
const tally = Object.fromEntries(Object.keys(mischief).map((name) => [name, 0]));

async function round(seconds: number) {
  const pending: unknown[] = [];
  for (let turn = 0; turn < seconds / MISCHIEF_SECONDS; turn++) {
    const name = rolls.pick(Object.keys(mischief));
    tally[name]++;
    pending.push(mischief[name]());
    await pause(MISCHIEF_SECONDS);
  }
  await Promise.all(pending);
}

async function soak() {
  const usages = [];
  // Workers start in the order of the config, and slowly on a busy machine.
  const last = await herd.connect(lab.sensors.at(-1)!.table.port);
  const isUp = async () => (await last.call("get_status")).state === "running";
  await herd.until(isUp, "the last daemon to start", 300);
  let reached = await recover(lab, herd);
  for (let number = 1; number <= ROUNDS; number++) {
    const share = minutes / ROUNDS;
    const ports = lab.sensors.map(({ table }) => table.port);
    const load = hammer(ports, CALLS_A_MINUTE * share, CONNECTIONS_A_MINUTE * share, 60 * share);
    await Promise.all([round(60 * share), load]);
    reached = await recover(lab, herd);
    usages.push(await restingUsage(herd.pid));
    console.error(`round ${number} of ${ROUNDS}: ${JSON.stringify(usages.at(-1))}`);
  }
  const hasReached = ({ testimony, nextId }) =>
    (nextId - reached[testimonies.indexOf(testimony)] - 1 + 2 ** 31) % 2 ** 31 < 2 ** 30;
  await herd.until(() => clients.every(({ witnesses }) => witnesses.every(hasReached)));
  ending.abort();
  return usages;
}

const [usages] = await Promise.all([soak(), ...clients.map(({ following }) => following)]);
assert.equal((await herd.stop()).code, 0);

const followers = clients.flatMap(({ witnesses }) => witnesses);
const { runs, witnesses } = await checkRuns(
  join(herd.folder.path, "runs"),
  testimonies,
  lab.alarms.take,
);
for (const { testimony: { sensor: { name } }, seen, lost } of followers) {
  const recorded = witnesses.get(name)!;
  assert.ok(recorded.seen + recorded.lost >= seen + lost, `the runs of ${name} end early`);
  assert.ok(lost <= recorded.lost, `a client of ${name} lost what the runs have`);
}
for (const { sensor, compared } of testimonies) assert.ok(compared > 0, sensor.name);

const crossings = await lab.alarms.check(
  join(herd.folder.path, "runs"),
  (name) => witnesses.get(name)!.lost,
);

const totals = (all) =>
  `${count(sum(all.map(({ seen }) => seen)))} intact, ` +
  `${count(sum(all.map(({ lost }) => lost)))} reported lost`;
console.log(formatTable([
  ["Minutes, seed", `${minutes}, ${seed}`],
  ...Object.entries(tally).map(([name, times]) => [name, count(times)]),
  ["small calls", count(CALLS_A_MINUTE * minutes)],
  ["their connections", count(CONNECTIONS_A_MINUTE * minutes)],
  ["Measurements at 20 clients", totals(followers)],
  ["Alarm rules", crossings],
  [`Measurements in ${runs} runs`, totals([...witnesses.values()])],
  ...Object.keys(usages[0]).map((key) => [key, usages.map((each) => count(each[key])).join(" ")]),
]));

// Caches fill and heaps find their size during the first rounds.
const [settled, last] = [usages[Math.floor(ROUNDS / 3)], usages.at(-1)!];
assert.ok(last.megabytes < 1.15 * settled.megabytes, "memory grew");
assert.ok(last.threads <= settled.threads + 12, "threads piled up");
assert.ok(last.descriptors <= settled.descriptors + 20, "file descriptors piled up");
