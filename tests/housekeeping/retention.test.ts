import assert from "node:assert/strict";
import { cpSync } from "node:fs";
import { basename, join } from "node:path";
import { tryLockRunFile } from "../../lib/documents/run-file.ts";
import { ClockHistory } from "../../lib/housekeeping/clock-history.ts";
import { Inventory, recorderOf } from "../../lib/housekeeping/inventory.ts";
import { finishDeleting, Retention } from "../../lib/housekeeping/retention.ts";
import { progressPath } from "../../lib/outputs/progress-files.ts";
import { packRun } from "../../lib/packed/pack.ts";
import { listRuns, temporaryPathOf } from "../../lib/packed/paths.ts";
import { Logger } from "../../lib/support/log.ts";
import { ROOT, scratchFolder } from "../helpers/basics.ts";
import { countingRun, TUESDAY } from "../helpers/sample-runs.ts";

const [DAY, YEAR] = [86_400, 365 * 86_400];
const OURS = { versions: { yaqherd: "0.1.0" }, hostname: "bench", config_file: "/lab/a.toml" };
const runAt = (time, metadata = OURS) => countingRun(3, { time, ...metadata });

/** A supervisor's retention with `keep_for = "30d"`. `sweep` gives the runs that are left. */
function startRetention(directory, outputs = []) {
  const [inventory, lines] = [new Inventory(directory), []];
  const log = new Logger((_, line) => lines.push(line));
  const retention = new Retention(inventory, {
    keepFor: 30 * DAY,
    recorder: recorderOf(OURS),
    outputs,
    log,
  });
  const sweep = async (wall, uptime) => {
    inventory.refresh();
    await retention.sweep({ wall, uptime });
    return listRuns(directory);
  };
  return { sweep, lines, retention };
}

Deno.test("whole runs go when they are old enough, each with a line in the log", async () => {
  using folder = scratchFolder();
  const plain = runAt(TUESDAY - 31 * DAY).stop().save(folder.path);
  const packed = await packRun(runAt(TUESDAY - 40 * DAY).stop().save(folder.path));
  // It began long ago, but its last row is recent.
  const long = runAt(TUESDAY - 50 * DAY).page("oven", [TUESDAY - 29 * DAY], { oven_n: [1] }).stop()
    .save(folder.path);
  const { sweep, lines } = startRetention(folder.path);
  assert.deepEqual(await sweep(TUESDAY, 100), [long]);
  assert.deepEqual(lines.map((line) => /^keep_for: deleted (\S+)/.exec(line)[1]), [packed, plain]);
  assert.deepEqual(await sweep(TUESDAY + DAY - 1, 99 + DAY), [long]);
  assert.deepEqual(await sweep(TUESDAY + DAY + 1, 101 + DAY), []);
  assert.deepEqual(
    [...Deno.readDirSync(folder.path)].filter(({ name }) => !/^\.clock/.test(name)),
    [],
  );
});

Deno.test("what yaqherd did not write, or has not finished with, stays", async () => {
  using folder = scratchFolder();
  const old = () => runAt(TUESDAY - YEAR);
  runAt(TUESDAY - YEAR, {}).stop().save(folder.path);
  old().save(folder.path);
  folder.write("my-best-run.msgpack", old().stop().bytes());
  folder.write("20200101T000000Z-my-best-run.msgpack", old().stop().bytes());
  Deno.writeTextFileSync(join(await packRun(old().stop().save(folder.path)), "notes.txt"), "mine");
  using _lock = tryLockRunFile(old().stop().save(folder.path));
  const before = listRuns(folder.path);
  const { sweep, lines } = startRetention(folder.path);
  assert.equal(before.length, 6);
  assert.deepEqual([await sweep(TUESDAY, 100), await sweep(TUESDAY + 1, 101)], [before, before]);
  assert.equal(lines.length, 1);
  assert.match(lines[0], /holds notes\.txt, which yaqherd did not write/);
});

Deno.test("the runs of other configs, other machines and earlier versions stay", async () => {
  using folder = scratchFolder();
  const others = [{ config_file: "/lab/b.toml" }, { hostname: "desk" }, { config_file: undefined }];
  const [, ...left] = [{}, ...others].map((other, at) =>
    runAt(TUESDAY - YEAR + at, { ...OURS, ...other }).stop().save(folder.path)
  );
  left[0] = await packRun(left[0]);
  const { sweep, lines } = startRetention(folder.path);
  assert.deepEqual([await sweep(TUESDAY, 100), await sweep(TUESDAY + 1, 101)], [left, left]);
  assert.deepEqual(lines.slice(1), [
    `keep_for: old runs stay that this config did not record on this machine, such as ${left[0]}`,
  ]);
});

Deno.test("a link to a run stays", async () => {
  using folder = scratchFolder();
  using elsewhere = scratchFolder();
  const target = runAt(TUESDAY - YEAR).stop().save(elsewhere.path);
  const link = join(folder.path, basename(target));
  Deno.symlinkSync(target, link);
  assert.deepEqual(await startRetention(folder.path).sweep(TUESDAY, 100), [link]);
});

Deno.test("a run stays until every output has it, also once it is packed", async () => {
  using folder = scratchFolder();
  const run = runAt(TUESDAY - YEAR).stop();
  const path = run.save(folder.path, "jsonl");
  const left = [await packRun(path)];
  const outputs = [{ title: "MongoDB", address: "m" }, { title: "InfluxDB", address: "i" }];
  const { sweep, lines, retention } = startRetention(folder.path, outputs);
  for (const { title, address } of outputs) {
    assert.deepEqual(await sweep(TUESDAY, 100), left);
    assert.equal(lines.at(-1), `keep_for: old runs stay until ${title} has them`);
    assert.ok(retention.isHeldUp);
    Deno.writeTextFileSync(
      progressPath(folder.path, address),
      `${run.start.uid} ${basename(path)}`,
    );
  }
  assert.deepEqual(await sweep(TUESDAY, 100), []);
});

Deno.test("a clock that jumps ahead deletes nothing, across restarts and reboots too", async () => {
  using folder = scratchFolder();
  const left = [runAt(TUESDAY - 20 * DAY).stop().save(folder.path)];
  const first = startRetention(folder.path);
  await first.sweep(TUESDAY, 1000);
  assert.deepEqual(await first.sweep(TUESDAY + YEAR, 1001), left);
  assert.match(first.lines.join(), /does not count the last 12 months/);
  assert.deepEqual(await startRetention(folder.path).sweep(TUESDAY + 2 * YEAR, 1100), left);
  const rebooted = startRetention(folder.path);
  assert.deepEqual(await rebooted.sweep(TUESDAY + 3 * YEAR, 20), left);
  // Time that does pass goes on counting, also while only the machine runs.
  assert.deepEqual(await rebooted.sweep(TUESDAY + 3 * YEAR + 9 * DAY, 20 + 9 * DAY), left);
  assert.deepEqual(
    await startRetention(folder.path).sweep(TUESDAY + 3 * YEAR + 11 * DAY, 20 + 11 * DAY),
    [],
  );
});

// The fixture is version 1, from a machine of another name. Never remake it. Its clock stood at
// TUESDAY, leapt ahead by a year, and then ran for five days.
Deno.test("a machine with a new name goes on from the saved history of the clock", async () => {
  using folder = scratchFolder();
  cpSync(join(ROOT, "tests/fixtures/clock-1"), folder.path, { recursive: true });
  const [, ...left] = [26, 24].map((days) => runAt(TUESDAY - days * DAY).stop().save(folder.path));
  const { sweep } = startRetention(folder.path);
  assert.deepEqual(await sweep(TUESDAY + 2 * YEAR, YEAR), left);
  assert.deepEqual(await sweep(TUESDAY + 2 * YEAR + 2 * DAY, YEAR + 2 * DAY), []);
});

Deno.test("a damaged history of the clock counts every age from now", async () => {
  using folder = scratchFolder();
  const left = [runAt(TUESDAY).stop().save(folder.path)];
  await startRetention(folder.path).sweep(TUESDAY, 1);
  folder.write(
    [...Deno.readDirSync(folder.path)].find(({ name }) => /^\.clock/.test(name)).name,
    "\0\0",
  );
  const { sweep, lines } = startRetention(folder.path);
  assert.deepEqual(await sweep(TUESDAY + YEAR, 2), left);
  assert.match(lines[0], /counts ages from now/);
  assert.deepEqual(await sweep(TUESDAY + YEAR + 31 * DAY, 2 + 31 * DAY), []);
});

Deno.test("a machine that boots in 1970 makes no run older than it is", () => {
  const history = new ClockHistory(undefined);
  history.observe({ wall: TUESDAY, uptime: 5000 });
  for (const [wall, uptime] of [[10, 10], [100, 100], [TUESDAY + 200, 101], [TUESDAY + 300, 201]]) {
    history.observe({ wall, uptime });
  }
  // Recorded in 1970, before the reboot, while the machine was off, and in the future.
  const ages = [50, TUESDAY - DAY, TUESDAY + 50, TUESDAY + DAY].map((time) =>
    history.secondsSince(time)
  );
  assert.deepEqual(ages, [151, DAY + 201, 100, 0]);
});

Deno.test("what a crash left of a run that was being deleted is removed", async () => {
  using folder = scratchFolder();
  const path = await packRun(runAt(TUESDAY).stop().save(folder.path));
  Deno.renameSync(path, temporaryPathOf(path, "deleting"));
  folder.write(".mine.deleting/a", "");
  await finishDeleting(folder.path);
  assert.deepEqual(Array.from(Deno.readDirSync(folder.path), ({ name }) => name), [
    ".mine.deleting",
  ]);
});
