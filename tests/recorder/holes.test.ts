/** For each moment between a folder's first run and its last, there is a measurement or a hole. */
import assert from "node:assert/strict";
import { rmSync } from "node:fs";
import { join } from "node:path";
import * as fc from "fast-check";
import { readRecords } from "../../lib/documents/read.ts";
import { startHoles } from "../../lib/recorder/start-holes.ts";
import { systemClock } from "../../lib/support/clock.ts";
import { scratchFolder, SEEDED, until } from "../helpers/basics.ts";
import { assertCounts, columnOf, handFed, holesOf, startRecorder } from "./support.ts";

const written = ({ progress, cache }) => until(() => progress.written.next === cache.end);
const measureAndWait = (daemon, count) => (daemon.measure(count), written(daemon));
const causesOf = (runs) => holesOf(runs).map(({ cause }) => cause);

Deno.test("an open hole is in each run while it lasts, and is closed at the end", async () => {
  const daemon = handFed("a");
  await using rig = await startRecorder([daemon], { rotate_seconds: 0.05 });
  const hole = { cause: "device", reason: "unplugged", since: Date.now() / 1000, until: NaN };
  daemon.report(hole);
  await until(() => holesOf(rig.runs()).length >= 3);
  const runs = await rig.finish();
  const first = runs.findIndex(({ streams }) => streams.gaps);
  // On a slow disk, one more run may begin after the hole was closed.
  const last = runs.findIndex((run) => holesOf([run]).some(({ until }) => until > 0));
  assert(last >= first + 2);
  for (const run of runs.slice(first, last + 1)) {
    assert.partialDeepStrictEqual(holesOf([run])[0], hole);
  }
  const closing = holesOf(runs).filter(({ until }) => until > 0);
  assert.deepEqual(closing.map(({ since }) => since), [hole.since]);
  assert(columnOf(runs, "gaps", "time").every(Number.isFinite));
});

Deno.test("a start tells of the time since each daemon's last measurement", async () => {
  const before = [handFed("a"), handFed("gone")];
  await using first = await startRecorder(before);
  before[0].measure(3);
  await first.finish();
  const { directory } = first.settings;
  const after = [handFed("a"), handFed("new")];
  for (const daemon of after) daemon.measure(3);
  await using second = await startRecorder(after, { directory });
  const [old, run] = await second.finish();
  const [since, until] = [old.streams.a.time[2], run.streams.a.time[0]];
  assert.deepEqual(holesOf([old]), []);
  assert.deepEqual(causesOf([run]), ["stopped"]);
  assert.partialDeepStrictEqual(holesOf([run])[0], { daemon: "a", since, until, lost: NaN });
  assert.deepEqual(old.stop.streams.a, { since: old.streams.a.time[0], until: since });
});

Deno.test("after a crash, the hole begins where each daemon's record ends", async () => {
  const [busy, idle] = [handFed("busy"), handFed("idle")];
  idle.measure();
  await using first = await startRecorder([busy, idle]);
  await until(() => first.runs()[0].streams.primary.time.length > 3);
  busy.measure();
  const [{ path }] = await first.finish();
  const last = [...readRecords(path)].findLast(({ document }) =>
    document.data?.busy_measurement_id
  );
  Deno.truncateSync(path, last.end + 5);
  await using second = await startRecorder([handFed("busy"), handFed("idle")], first.settings);
  const [old, run] = await second.finish();
  assert.equal(old.stop.exit_status, "fail");
  assert.deepEqual(holesOf([run]).map(({ daemon, since }) => [daemon, since]), [
    ["busy", old.streams.busy.time[0]],
    ["idle", old.streams.primary.time.at(-1)],
  ]);
});

Deno.test("the holes before a start follow from the runs, the note and the clock", () => {
  const holes = (given) =>
    startHoles({ resumedAt: 100, now: 101, ...given })
      .map(({ cause, since, until, lost }) => [cause, since, until, lost]);
  const unwritten = { since: 40, until: 60, lost: 7000 };
  const [disk, stopped] = [["disk", 40, 60, 7000], ["stopped", 60, 100, undefined]];
  assert.deepEqual(holes({}), []);
  assert.deepEqual(holes({ recordedUntil: 40, unwritten }), [disk, stopped]);
  assert.deepEqual(holes({ unwritten }), [disk, stopped], "in another folder");
  assert.deepEqual(holes({ recordedUntil: 70, unwritten }), [["stopped", 70, 100, undefined]]);
  assert.deepEqual(holes({ recordedUntil: 100.5 }), [], "the cache reached back far enough");
  assert.deepEqual(holes({ recordedUntil: 500 }), [
    ["clock", 101, 500, 0],
    ["stopped", NaN, 100, undefined],
  ]);
});

const LOSSES = {
  deleted: (path) => Deno.removeSync(path),
  "moved to the trash": (path) => Deno.renameSync(path, join(path, "../../trash")),
  emptied: (path) => Deno.truncateSync(path),
};

for (const [how, lose] of Object.entries(LOSSES)) {
  Deno.test(`an open run that is ${how} is written again from the cache`, async () => {
    const [small, large] = [handFed("small", { size: 100 }), handFed("large")];
    await using rig = await startRecorder([small, large]);
    const began = Date.now() / 1000;
    for (let round = 0; round < 3; round++) {
      for (const daemon of [small, large]) daemon.measure(80);
      await written(small);
    }
    lose(rig.recorder.writer.path);
    const runs = await rig.finish();
    assertCounts(columnOf(runs, "large", "large_n"), 1, 240);
    assertCounts(columnOf(runs, "small", "small_n"), 141, 240);
    const [{ since, ...hole }, ...others] = holesOf(runs);
    const until = small.cache.timeAt(141);
    assert.partialDeepStrictEqual(hole, { daemon: "small", cause: "disk", lost: 140, until });
    assert.deepEqual([hole.first, others, Math.abs(since - began) < 1], [1, [], true]);
    assert.partialDeepStrictEqual(small.progress.written, { recorded: 100, lost: 140 });
  });
}

Deno.test("a disk that is unmounted and mounted again lacks only what the cache forgot", async () => {
  using aside = scratchFolder();
  const daemon = handFed("a", { size: 100 });
  await using rig = await startRecorder([daemon], { rotate_seconds: 0.1 });
  const { directory } = rig.settings;
  const measure = async (...counts) => {
    for (const count of counts) await measureAndWait(daemon, count);
  };
  await measure(90, 90);
  Deno.renameSync(directory, join(aside.path, "disk"));
  await until(() => rig.runs().length > 0);
  await measure(90, 60);
  await until(() => rig.runs().length > 2 && rig.recorder.writer);
  Deno.renameSync(directory, join(aside.path, "hidden by the mount"));
  Deno.renameSync(join(aside.path, "disk"), directory);
  const runs = await rig.finish();
  const values = columnOf(runs, "a", "a_n");
  assertCounts(values.slice(0, 180), 1, 180);
  assertCounts(values.slice(180), 231, 330);
  assert.deepEqual(causesOf(runs), ["disk"]);
  assert.partialDeepStrictEqual(holesOf(runs)[0], { first: 181, lost: 50 });
  runs.forEach(({ start, stop }, at) => {
    assert.deepEqual([start.previous_run, stop.exit_status], [runs[at - 1]?.start.uid, "success"]);
  });
});

Deno.test("through any mounts and deletions, each id is on the disk once, or in a hole", async () => {
  const step = fc.oneof(
    fc.integer({ min: 1, max: 120 }),
    fc.constantFrom("mount or unmount", "delete", "rotate", "wait", "tick"),
  );
  await fc.assert(
    fc.asyncProperty(fc.array(step, { minLength: 15, maxLength: 25 }), async (steps) => {
      const daemon = handFed("a", { size: 100 });
      await using rig = await startRecorder([daemon]);
      const { directory } = rig.settings;
      await until(() => rig.recorder.writer);
      Deno.mkdirSync(`${directory}.hidden`);
      let isMounted = true;
      const swap = () => {
        Deno.renameSync(directory, `${directory}.moving`);
        Deno.renameSync(`${directory}.hidden`, directory);
        Deno.renameSync(`${directory}.moving`, `${directory}.hidden`);
        isMounted = !isMounted;
      };
      for (const [index, action] of steps.entries()) {
        const path = rig.recorder.writer?.path;
        if (action === "mount or unmount") swap();
        else if (action === "delete") path && rmSync(path, { force: true });
        else if (action === "wait") await (daemon.cache.end > 1 && written(daemon));
        else if (action === "tick") await systemClock.sleep(0.005 * (index % 8));
        else if (action === "rotate") rig.recorder.configure({ ...rig.settings, request: index });
        else daemon.measure(action);
      }
      if (!isMounted) swap();
      daemon.measure();
      const runs = await rig.finish();
      let [next, mayJump] = [1, false];
      for (const run of runs) {
        const inHoles = holesOf([run])
          .flatMap(({ first, lost }) => Array.from({ length: lost }, (_, at) => first + at));
        const ids = [...columnOf([run], "a", "a_n"), ...inHoles].sort((a, b) => a - b);
        // Closed runs that are gone show by the run that names the last of them.
        const previous = run.start.previous_run;
        mayJump ||= previous && !runs.some(({ start }) => start.uid === previous);
        if (ids.length === 0) continue;
        assertCounts(ids, mayJump ? Math.max(next, ids[0]) : next);
        [next, mayJump] = [ids.at(-1) + 1, false];
      }
      assert.equal(next, daemon.cache.end);
    }),
    { ...SEEDED, numRuns: 4, endOnFailure: true },
  );
});

Deno.test("a folder that is blocked for a while loses and repeats nothing", async () => {
  const daemon = handFed("a", { size: 100 });
  await using rig = await startRecorder([daemon]);
  const { directory } = rig.settings;
  for (const count of [90, 90]) await measureAndWait(daemon, count);
  Deno.renameSync(directory, `${directory}.away`);
  Deno.writeTextFileSync(directory, "");
  daemon.measure(50);
  await until(() => rig.recorder.trouble);
  Deno.removeSync(directory);
  Deno.renameSync(`${directory}.away`, directory);
  const runs = await rig.finish();
  assertCounts(columnOf(runs, "a", "a_n"), 1, 230);
  assert.deepEqual(holesOf(runs), []);
});

Deno.test("a sync that hangs is an error, and one that fails is a hole", async () => {
  const daemon = handFed("a");
  await using rig = await startRecorder([daemon]);
  const { syncData } = Deno.FsFile.prototype;
  const hang = Promise.withResolvers();
  Deno.FsFile.prototype.syncData = () => hang.promise;
  // The recorder counts its patience in ticks.
  const { setInterval } = globalThis;
  globalThis.setInterval = (tick) => setInterval(tick, 1);
  try {
    await until(() => rig.recorder.trouble?.endsWith("the disk does not answer"));
    daemon.measure(5);
    await written(daemon);
    assert.match(rig.recorder.trouble, /does not answer/);
  } finally {
    Deno.FsFile.prototype.syncData = syncData;
    globalThis.setInterval = setInterval;
    hang.reject(new Error("Input/output error"));
  }
  await until(() => causesOf(rig.runs()).length > 0 && rig.recorder.trouble === null);
  const [{ cause, reason, since, until: end }] = holesOf(await rig.finish());
  assert.deepEqual([cause, reason], ["disk", "the disk may have lost data: Input/output error"]);
  assert(since < daemon.cache.timeAt(1) && end > daemon.cache.timeAt(5));
});
