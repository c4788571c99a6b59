import assert from "node:assert/strict";
import { join } from "node:path";
import { resolveHousekeeping } from "../../lib/config/housekeeping.ts";
import { readSupervisorSettings } from "../../lib/config/settings.ts";
import { readStart } from "../../lib/documents/read.ts";
import { DiskForecast, secondsLeft } from "../../lib/housekeeping/disk-forecast.ts";
import { Inventory } from "../../lib/housekeeping/inventory.ts";
import { Packer } from "../../lib/housekeeping/packer.ts";
import { packRun } from "../../lib/packed/pack.ts";
import {
  bytesOfRun,
  documentsFileIn,
  isPackedPath,
  listRuns,
  packedPathOf,
} from "../../lib/packed/paths.ts";
import { Logger } from "../../lib/support/log.ts";
import { freePort } from "../../lib/testing/free-port.ts";
import { runYaqherd, scratchFolder, until } from "../helpers/basics.ts";
import { startHerd } from "../helpers/herd.ts";
import { columnOf, countingRun, quietCatalog, range, TUESDAY } from "../helpers/sample-runs.ts";

const runAt = (time, rows = 3) => countingRun(rows, { time, versions: { yaqherd: "0.1.0" } });

Deno.test("pack_after takes yaqherd's closed runs when they are due, and retries later", async () => {
  using folder = scratchFolder();
  const [inventory, lines] = [new Inventory(folder.path), []];
  let elapsed = 0;
  const clock = { monotonic: () => elapsed, wall: () => TUESDAY + elapsed };
  const log = new Logger((level, line) => level === "warning" && lines.push(line));
  const packer = new Packer(inventory, { packAfter: 3600, log, clock });
  const odd = runAt(TUESDAY - 9000).page("oven", [TUESDAY - 8000], { other: [1] }).stop().save(
    folder.path,
  );
  const [old, recent, future] = [-4000, -1000, 1e6].map((at) =>
    runAt(TUESDAY + at).stop().save(folder.path)
  );
  runAt(TUESDAY - 9000).save(folder.path);
  countingRun(3, { time: TUESDAY - 9000 }).stop().save(folder.path);
  const packDue = async (at) => {
    elapsed = at;
    inventory.refresh();
    const tried = [];
    for (let path; (path = packer.next()); await packer.pack(path)) tried.push(path);
    return tried;
  };
  assert.deepEqual(await packDue(0), [odd, old]);
  assert.deepEqual(await packDue(30), []);
  assert.deepEqual(await packDue(2700), [odd, recent]);
  assert.deepEqual(await packDue(3700), [odd, future]);
  assert.equal(listRuns(folder.path).filter(isPackedPath).length, 3);
  assert.equal(lines.length, 1);
  assert.match(lines[0], /cannot pack .*, so it stays as it is: .*same keys/);
});

Deno.test("the forecast allows for packing and for deleting", async () => {
  using folder = scratchFolder();
  const inventory = new Inventory(folder.path);
  const forecast = new DiskForecast(inventory);
  const packedRate =
    bytesOfRun(await packRun(runAt(TUESDAY - 1001, 1001).stop().save(folder.path))) / 1000;
  const open = runAt(TUESDAY).save(folder.path);
  const left = (free, packAfter, keepFor) =>
    secondsLeft(forecast.use(free, TUESDAY + 30, { packAfter, keepFor }));
  for (const at of [0, 10, 20, 30]) {
    assert.equal(
      forecast.use(1e9, TUESDAY, { packAfter: null, keepFor: null }) === undefined,
      at <= 20,
    );
    Deno.writeFileSync(open, new Uint8Array(10_000), { append: true });
    inventory.refresh();
    forecast.measure(at);
  }
  assert.equal(left(1e9, null, null), 1e6);
  assert.equal(left(1e9, null, 2e6), 1e6);
  assert.equal(left(1e9, null, 9e5), null);
  assert.ok(packedRate < 100 && Math.abs(left(1e9, 600, null) * packedRate / 1e9 - 1) < 0.01);
  assert.equal(left(1e9, 600, 2e6), null);
  // The disk fills before the runs are due for packing.
  assert.equal(left(1e6, 600, 2e6), 1000);
});

Deno.test("a supervisor packs and deletes as its config says, and loses no row", async () => {
  const config = (more) => `
    [supervisor.record]
    directory = "runs"
    rotate_seconds = 0.5
    ${more}
    [oven]
    kind = "signal-generator"
    port = ${port}
    rate = 500
    cache_size = 100_000
    channels.t = { offset = 300 }`;
  const port = freePort();
  await using herd = await startHerd(config('pack_after = "0s"'));
  const directory = join(herd.folder.path, "runs");
  await until(() => listRuns(directory).filter(isPackedPath).length >= 4);
  const status = () => runYaqherd(["status"], { cwd: herd.folder.path });
  await until(async () =>
    /Disk: .* free, enough for about \d+ \w+\n/.test((await status()).stdout)
  );

  // Two runs of long ago: one with the start document of this supervisor, one of another config.
  const { hostname, config_file } = readStart(documentsFileIn(listRuns(directory)[0]));
  assert.equal(config_file, join(herd.folder.path, "yaqherd.toml"));
  const [time, versions] = [Date.now() / 1000 - 400 * 86_400, { yaqherd: "0.1.0" }];
  const [own, foreign] = [config_file, "/other.toml"].map((config_file) =>
    packedPathOf(countingRun(3, { time, versions, hostname, config_file }).stop().save(directory))
  );
  await until(() => [own, foreign].every((path) => listRuns(directory).includes(path)));
  herd.folder.write("yaqherd.toml", config('pack_after = "0s"\nkeep_for = "365d"'));
  await herd.logged(/keep_for: old runs stay that this config did not record/);
  await until(() => !listRuns(directory).includes(own));
  Deno.removeSync(foreign, { recursive: true });
  await herd.stop();
  await using catalog = await quietCatalog(directory);
  const ids = await columnOf(await catalog.table({ stream: "oven" }), "oven_measurement_id");
  assert.ok(ids.length > 500);
  assert.deepEqual(ids, range(ids.length, 1));
  assert.deepEqual(catalog.warnings, []);
  assert.deepEqual([...Deno.readDirSync(directory)].filter(({ name }) => /ing$/.test(name)), []);
});

Deno.test("yaqherd init turns packing on, and leaves deleting off", async () => {
  using folder = scratchFolder();
  assert.equal((await runYaqherd(["init"], { cwd: folder.path })).code, 0);
  const { record } = await readSupervisorSettings(join(folder.path, "yaqherd.toml"));
  assert.deepEqual([record.pack_after, record.keep_for], [3600, null]);
});

Deno.test("a keep_for that looks like days, but is seconds, gets a warning", () => {
  const problemsOf = (keep_for) => {
    const problems = [];
    resolveHousekeeping({ keep_for }, { report: (_, ...problem) => problems.push(problem) });
    return problems;
  };
  const warning = ['runs are deleted after 365 seconds; for days, write "365d"', "warning"];
  assert.deepEqual([365, "365", "365s", 86_400].map(problemsOf), [[warning], [warning], [], []]);
});
