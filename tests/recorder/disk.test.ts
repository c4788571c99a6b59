import assert from "node:assert/strict";
import { join } from "node:path";
import * as fc from "fast-check";
import { readRecords } from "../../lib/documents/read.ts";
import { listRunFiles } from "../../lib/documents/run-file.ts";
import { isDiskFull } from "../../lib/recorder/run-writer.ts";
import { scratchFolder, SEEDED, until } from "../helpers/basics.ts";
import {
  assertCounts,
  columnOf,
  handFed,
  holesOf,
  interceptWrites,
  readRuns,
  startRecorder,
} from "./support.ts";

/** A disk that takes `room` more bytes, and then refuses. */
function smallDisk(room: number, message = "No space left on device (os error 28)") {
  const disk = Object.assign(
    interceptWrites((bytes, write) => {
      if (disk.room <= 0) throw new Error(message);
      const count = write(bytes.subarray(0, Math.min(disk.room, bytes.length)));
      disk.room -= count;
      return count;
    }),
    { room },
  );
  return disk;
}

function assertWhole(directory: string) {
  for (const path of listRunFiles(directory)) {
    assert([...readRecords(path)].every(({ kind }) => kind === "record"), path);
  }
}

Deno.test("a disk that fills at any byte is reported and retried, and damages nothing", async () => {
  const room = fc.oneof(fc.nat(3000), fc.nat(60_000));
  await fc.assert(
    fc.asyncProperty(room, fc.constantFrom("msgpack", "jsonl"), async (room, format) => {
      const daemon = handFed("a", { size: 2000 });
      daemon.measure(1500);
      using disk = smallDisk(room);
      await using rig = await startRecorder([daemon], { format, rotate_megabytes: 0.01 });
      await until(() => rig.recorder.trouble?.includes("the disk is full"));
      assertWhole(rig.settings.directory);
      disk.room = Infinity;
      await until(() => rig.recorder.trouble === null);
      const runs = await rig.finish();
      assertCounts(columnOf(runs, "a", "a_n"), 1, 1500);
      assertCounts(runs.map(({ start }) => start.scan_id), 1);
      assert(runs.every(({ stop }) => stop.exit_status === "success"));
      assert.match(rig.lines.join("\n"), /error: .*disk is full[^]*info: recording to .* again/);
    }),
    { ...SEEDED, numRuns: 12, endOnFailure: true },
  );
});

Deno.test("what the cache could not hold through a full disk is a gap", async () => {
  const daemon = handFed("a", { size: 100 });
  using disk = smallDisk(Infinity);
  await using rig = await startRecorder([daemon]);
  await until(() => rig.runs()[0].streams.primary);
  disk.room = 10;
  daemon.measure(50);
  await until(() => rig.recorder.trouble && daemon.progress.fetched === 51);
  daemon.measure(1000);
  disk.room = Infinity;
  const [{ streams }, ...others] = await rig.finish();
  assert.deepEqual(others, []);
  assert.deepEqual([streams.a.a_n.length, streams.gaps.gaps_lost], [150, [900]]);
  assert.deepEqual(streams.gaps.gaps_cause, ["disk"]);
});

Deno.test("another directory is a way out of a full disk", async () => {
  using other = scratchFolder();
  const daemon = handFed("a");
  await using rig = await startRecorder([daemon]);
  daemon.measure(10);
  await until(() => daemon.progress.written.recorded === 10);
  const { uid } = rig.recorder.writer.start;
  using _ = interceptWrites((bytes, write) => {
    if (rig.recorder.writer?.start.uid === uid) throw new Error("No space left on device");
    return write(bytes);
  });
  daemon.measure(10);
  await until(() => rig.recorder.trouble);
  rig.recorder.configure({ ...rig.settings, directory: other.path });
  await until(() => rig.recorder.trouble === null);
  const [left] = await rig.finish();
  assert.equal(left.stop.exit_status, "fail");
  assertCounts(columnOf([left, ...readRuns(other.path)], "a", "a_n"), 1, 20);
});

Deno.test("a full disk does not hold up the end, and the next start closes the run", async () => {
  const daemon = handFed("a");
  using disk = smallDisk(Infinity);
  await using rig = await startRecorder([daemon]);
  await until(() => rig.runs()[0].streams.primary);
  disk.room = 0;
  const mending = Deno.FsFile.prototype.write;
  Deno.FsFile.prototype.write = () => Promise.reject(new Error("No space left on device"));
  daemon.measure(10);
  const [open] = await rig.finish().finally(() => Deno.FsFile.prototype.write = mending);
  assert.match(rig.recorder.trouble, /the disk is full/);
  assert.equal(open.stop, undefined);
  disk.room = Infinity;
  await using next = await startRecorder([], { directory: rig.settings.directory });
  assert.equal((await next.finish())[0].stop.exit_status, "fail");
});

Deno.test("a file that fails for another reason is left for a new one, and only once", async () => {
  const daemon = handFed("a");
  using disk = smallDisk(Infinity, "Input/output error (os error 5)");
  await using rig = await startRecorder([daemon]);
  daemon.measure(10);
  await until(() => daemon.progress.written.recorded === 10);
  disk.room = 20;
  daemon.measure(10);
  await until(() => rig.recorder.trouble?.endsWith("Input/output error"));
  disk.room = Infinity;
  const runs = await rig.finish();
  assert.deepEqual(runs.map(({ stop }) => stop.exit_status), ["fail", "success"]);
  assertCounts(columnOf(runs, "a", "a_n"), 1, 20);
});

Deno.test("a folder that is deleted under the recorder is noticed, and made anew", async () => {
  const daemon = handFed("a");
  await using rig = await startRecorder([daemon]);
  await until(() => rig.runs()[0].streams.primary);
  Deno.removeSync(rig.settings.directory, { recursive: true });
  daemon.measure(10);
  const [run] = await rig.finish();
  assert.equal(run.start.scan_id, 2);
  assertCounts(run.streams.a.a_n, 1, 10);
  assert.match(rig.lines.join("\n"), /error: .*the file was deleted/);
});

Deno.test("a deletion that shows only when the run is closed is an error, and a hole", async () => {
  const daemon = handFed("a");
  daemon.measure(10);
  await using rig = await startRecorder([daemon]);
  await until(() => daemon.progress.written.recorded === 10);
  const [{ path }, { close }] = [rig.recorder.writer, Deno.FsFile.prototype];
  Deno.FsFile.prototype.close = function () {
    Deno.FsFile.prototype.close = close;
    Deno.removeSync(path);
    close.call(this);
  };
  rig.recorder.configure({ ...rig.settings, request: 1 });
  await until(() => /error: .*the file was deleted/.test(rig.lines.join("\n")));
  const [{ cause, since, until: end }, ...others] = holesOf(await rig.finish());
  assert.deepEqual([cause, since, others], ["disk", daemon.cache.timeAt(1), []]);
  assert(end >= daemon.cache.timeAt(10));
});

Deno.test("a full disk is known on a Windows of any language", () => {
  const full = new Error("Es steht nicht genug Speicherplatz zur Verfügung. (os error 112)");
  assert(isDiskFull(full, "windows"));
  assert(!isDiskFull(new Error("Zugriff verweigert (os error 5)"), "windows"));
  assert(!isDiskFull(new Error("Host is down (os error 112)"), "linux"));
});

Deno.test("a directory that cannot be made is retried", async () => {
  using folder = scratchFolder();
  const obstacle = folder.write("share", "");
  const daemon = handFed("a");
  daemon.measure(10);
  await using rig = await startRecorder([daemon], { directory: join(obstacle, "runs") });
  await until(() => rig.recorder.trouble?.includes(obstacle));
  Deno.removeSync(obstacle);
  await until(() => rig.recorder.trouble === null);
  assertCounts(columnOf(await rig.finish(), "a", "a_n"), 1, 10);
});

Deno.test("two recorders share a folder, and scan_id outlives the files", async () => {
  const [a, b] = [handFed("a"), handFed("b")];
  await using first = await startRecorder([a]);
  const { directory } = first.settings;
  await until(() => first.runs()[0].streams.primary);
  await using second = await startRecorder([b], { directory, rotate_seconds: 0.01 });
  await until(() => second.runs().length > 2);
  assert.equal(first.runs()[0].stop, undefined, "a live run is not mended");
  first.recorder.configure({ ...first.settings, rotate_seconds: 0.01 });
  await until(() => first.runs().length > 20);
  a.measure(10);
  b.measure(20);
  await first.finish();
  const runs = await second.finish();
  assertCounts(runs.map(({ start }) => start.scan_id), 1);
  assert(runs.every(({ stop }) => stop.exit_status === "success"));
  assertCounts(columnOf(runs, "a", "a_n"), 1, 10);
  assertCounts(columnOf(runs, "b", "b_n"), 1, 20);

  const nextScanId = async () => {
    const daemon = handFed("c");
    daemon.measure();
    await using next = await startRecorder([daemon], { directory });
    return (await next.finish()).at(-1).start.scan_id;
  };
  for (const { path } of runs) Deno.removeSync(path);
  assert.equal(await nextScanId(), runs.length + 1);
  Deno.writeTextFileSync(join(directory, ".scan_id"), "\0\0garbage");
  assert.equal(await nextScanId(), runs.length + 2);
});

Deno.test("a disk that takes no page does not fill up with empty runs", async () => {
  const daemon = handFed("a");
  daemon.measure(10);
  let refusals = 0;
  using _ = interceptWrites((bytes, write) => {
    const isPage = new TextDecoder().decode(bytes).includes("event_page");
    if (isPage && refusals++ < 3) throw new Error("File too large (os error 27)");
    return write(bytes);
  });
  await using rig = await startRecorder([daemon]);
  await until(() => daemon.progress.written.recorded === 10);
  assert.equal((await rig.finish()).length, 1);
});

Deno.test("a change of properties is written once, wherever the disk fills", async () => {
  for (const room of [3000, 5000, 7000]) {
    const daemon = handFed("a", { properties: [{ name: "gain", type: "int", units: null }] });
    using disk = smallDisk(room);
    for (let gain = 1; gain <= 40; gain++) {
      daemon.set({ gain });
      daemon.measure();
    }
    await using rig = await startRecorder([daemon]);
    await until(() => rig.recorder.trouble);
    disk.room = Infinity;
    await until(() => rig.recorder.trouble === null);
    assertCounts(columnOf(await rig.finish(), "a_properties", "a_properties_gain"), 1, 40);
  }
});
