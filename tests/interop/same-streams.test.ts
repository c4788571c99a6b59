/** Four readers watch one daemon go through the same events, and must give the same streams. */
import assert from "node:assert/strict";
import { join } from "node:path";
import { createFlyer } from "yaqherd/flyers";
import { toList } from "../../lib/documents/columns.ts";
import { parsePythonJson } from "../../lib/documents/json.ts";
import { spareRows } from "../../lib/ring/ring.ts";
import { isNDArray } from "../../lib/support/ndarray.ts";
import { mapValues } from "../../lib/support/objects.ts";
import { captureOutput, ROOT, scratchFolder, YAQHERD } from "../helpers/basics.ts";
import { freePort, startHerd } from "../helpers/herd.ts";
import { range } from "../helpers/sample-runs.ts";
import { readRuns } from "../recorder/support.ts";
import { peer } from "./peers.ts";

const CACHE_SIZE = 16;
/** A new worker publishes so many rows in one step, so that no reader can take some before. */
const BURST = CACHE_SIZE + spareRows(CACHE_SIZE);

const DRIVER = `let [count, isPlugged, emit, fail] = [0, true];
export default {
  kind: "spectrometer",
  channels: { counts: { dtype: "uint16", shape: [2], mappings: ["nm"] }, "T.in": { units: "K" } },
  mappings: { nm: { units: "nm" } },
  properties: { gain: { type: "int", default: 1 }, mode: { type: "string", default: "ac" } },
  open({ setMappings }) {
    if (!isPlugged) throw new Error("unplugged");
    setMappings({ nm: Float64Array.of(400, 500) });
  },
  stream: (_, given, { signal }) =>
    new Promise((resolve, reject) => {
      [emit, fail] = [given, reject];
      signal.addEventListener("abort", resolve);
    }),
  messages: {
    take: {
      handle: () =>
        emit({ counts: Uint16Array.of(++count, 65535), "T.in": count === 2 ? NaN : count / 4 }),
    },
    count: { response: "int", handle: () => count },
    burst: {
      handle: () =>
        emit.block({ counts: new Uint16Array(${2 * BURST}), "T.in": new Float64Array(${BURST}) }),
    },
    tune: { handle: (_, __, { setMappings }) => setMappings({ nm: Float64Array.of(600, 700) }) },
    flatten: { handle: (_, __, { setMappings }) => setMappings({ nm: 550 }) },
    miss: { handle: (_, __, context) => context.reportMissed("overflow", 3) },
    garble: { handle: (_, __, context) => context.reportError("not a number") },
    unplug: { handle: () => void (isPlugged = false, setTimeout(fail, 0, new Error("unplugged"))) },
  },
};`;

/** Flies in a RunEngine until its input ends. Prints each row's time, and at last the streams. */
const PYTHON_FLIGHT = `
import json, select, sys, warnings
import bluesky.plan_stubs as bps, bluesky.preprocessors as bpp
from bluesky import RunEngine
from yaqherd import Flyer
warnings.simplefilter("ignore")
names, keys, streams = {}, {}, {}
def keep(name, document):
    if name == "descriptor":
        names[document["uid"]], keys[document["name"]] = document["name"], document["data_keys"]
    if name == "event_page":
        times = next(iter(document["timestamps"].values()))
        for key, column in {**document["data"], "time": times}.items():
            streams.setdefault(names[document["descriptor"]], {}).setdefault(key, []).extend(column)
        print(*times, file=sys.stderr, flush=True)
@bpp.run_decorator()
def fly(flyer):
    yield from bps.kickoff(flyer, wait=True)
    print("flying", file=sys.stderr, flush=True)
    while not select.select([sys.stdin], [], [], 0.02)[0]:
        yield from bps.collect(flyer)
    yield from bps.complete(flyer, wait=True)
    yield from bps.collect(flyer)
RunEngine(context_managers=[])(fly(Flyer(int(sys.argv[1]))), keep)
print(json.dumps({"keys": keys, "streams": streams}, default=lambda array: array.tolist()))`;

function spawn(program: string, args: string[], env = {}) {
  const pipes = { stdin: "piped", stdout: "piped", stderr: "piped" } as const;
  const child = new Deno.Command(program, { args, env, ...pipes }).spawn();
  return {
    child,
    ...captureOutput(child),
    [Symbol.asyncDispose]: () => child[Symbol.asyncDispose](),
  };
}

function append(streams, stream: string, row: object) {
  for (const [key, value] of Object.entries(row)) {
    ((streams[stream] ??= {})[key] ??= []).push(isNDArray(value) ? toList(value) : value);
  }
}

/** All runs as one, with the keys of the first that has each stream. */
function fromRuns(directory: string) {
  const [keys, streams] = [{}, {}];
  for (const run of readRuns(directory)) {
    for (const [name, columns] of Object.entries(run.streams)) {
      keys[name] ??= run.descriptors[name].data_keys;
      columns.time.forEach((_, row) =>
        append(streams, name, mapValues(columns, (all) => all[row]))
      );
    }
  }
  return { keys, streams };
}

/** Without what is a reader's own: its numbering, its summary, and the moment at which it ended. */
function comparable({ keys, streams: { primary: _, gaps, ...streams } }, endedAfter: number) {
  const holes = (gaps?.time ?? []).map((_, row) => {
    const { seq_num: _number, time: _time, ...hole } = mapValues(gaps, (column) => column[row]);
    // The supervisor knows that it was not recording. The others only see that it restarted.
    if (hole.gaps_cause === "stopped") delete hole.gaps_reason;
    return hole.gaps_until >= endedAfter ? { ...hole, gaps_until: "the end" } : hole;
  });
  const order = (hole) => `${hole.gaps_cause} ${hole.gaps_since} ${hole.gaps_until}`;
  const { primary: __, ...described } = keys;
  return {
    keys: mapValues(described, (each) => mapValues(each, ({ object_name: _, ...key }) => key)),
    streams: mapValues(streams, ({ seq_num: _, ...columns }) => columns),
    holes: holes.sort((a, b) => order(a) < order(b) ? -1 : 1),
  };
}

/** A supervisor that records the daemon, with the three other readers on its port. */
async function startReaders() {
  await using stack = new AsyncDisposableStack();
  const [port, folder] = [freePort(), stack.use(scratchFolder())];
  const config = `[supervisor.record]\ndirectory = "runs"\n[spec]\ndriver = "./spec.ts"\n` +
    `port = ${port}\ncache_size = ${CACHE_SIZE}\nstale_after = inf\n`;
  const start = async () =>
    stack.use(await startHerd(config, { folder, files: { "spec.ts": DRIVER } }));
  let herd = await start();
  let client = await herd.running(port);
  const [local, remote] = ["runs", "remote"].map((name) => join(folder.path, name));
  const pythonPath = { PYTHONPATH: join(ROOT, "python"), PYTHONDONTWRITEBYTECODE: "1" };
  const python = stack.use(spawn(peer("python"), ["-c", PYTHON_FLIGHT, `${port}`], pythonPath));
  const record = stack.use(spawn(Deno.execPath(), [...YAQHERD, "record", `${port}`, "-o", remote]));
  const flyer = stack.use(createFlyer(await herd.connect(port)));
  await flyer.kickoff();
  await herd.until(() => python.output.stderr.includes("flying") && readRuns(remote).length > 0);
  const flown = {};
  const collect = () => {
    for (const { stream, time, data } of flyer.collect()) append(flown, stream, { ...data, time });
    return flown;
  };
  const owned = stack.move();
  return {
    /** Each is a message of the daemon, with its parameters. */
    async send(...messages) {
      for (const message of messages) await client.call(...[message].flat());
    },

    /** Until every reader has the newest row. */
    async catchUp() {
      const [[time]] = await client.call("collect_measured", -1);
      const has = (streams) => streams.spec?.time.includes(time);
      await herd.until(() =>
        [fromRuns(local).streams, fromRuns(remote).streams, collect()].every(has) &&
        python.output.stderr.split(/\s/).map(Number).includes(time)
      );
    },

    recorded: (cause) => herd.until(() => fromRuns(local).streams.gaps.gaps_cause.includes(cause)),

    async restartDaemon() {
      await client.call("shutdown", true);
      await herd.until(async () => await client.call("count") === 0);
    },

    async restartSupervisor() {
      await herd.stop();
      herd = owned.use(await startHerd(undefined, { folder }));
      client = await herd.running(port);
    },

    async finish() {
      const endedAfter = Date.now() / 1000;
      record.child.kill("SIGINT");
      await Promise.all([python.child.stdin.close(), record.child.stdin.close(), flyer.complete()]);
      await Promise.all([python.drained, record.drained]);
      await herd.stop();
      assert(python.output.stdout, python.output.stderr);
      return mapValues({
        supervisor: fromRuns(local),
        record: fromRuns(remote),
        typescript: { keys: await flyer.describeCollect(), streams: collect() },
        python: parsePythonJson(python.output.stdout),
      }, (each) => comparable(each, endedAfter));
    },

    [Symbol.asyncDispose]: () => owned.disposeAsync(),
  };
}

const causesOf = ({ holes }) => holes.map((hole) => [hole.gaps_cause, hole.gaps_lost]);

Deno.test("both flyers, `record` and the supervisor give the same streams and gaps", async () => {
  await using lab = await startReaders();
  for (const event of [["set_gain", 4], "tune", "miss", ["set_mode", "dc"], "garble"]) {
    await lab.send("take", event);
  }
  await lab.send("take");
  await Promise.all([lab.catchUp(), lab.recorded("refused")]);
  await lab.restartDaemon();
  await lab.send("burst");
  await lab.catchUp();
  await lab.restartSupervisor();
  await lab.send("take", "miss", "unplug");
  await lab.recorded("device");
  const { supervisor, ...others } = await lab.finish();

  const { spec, spec_mappings, spec_properties } = supervisor.streams;
  assert.deepEqual(spec.spec_T_in.slice(0, 6), [0.25, NaN, 0.75, 1, 1.25, 1.5]);
  assert.deepEqual(spec.spec_measurement_id, [...range(6, 1), ...range(CACHE_SIZE, 9), 1]);
  assert.deepEqual(spec_mappings.spec_mappings_nm.map(([nm]) => nm), [400, 600, 400, 400]);
  assert.deepEqual(spec_properties.spec_properties_measurement_id, [1, 2, 5, 1]);
  assert.deepEqual(causesOf(supervisor), [
    ...[["device", NaN], ["device", NaN], ["missed", 3], ["missed", 3]],
    ...[["overrun", BURST - CACHE_SIZE], ["refused", 1], ["stopped", NaN]],
  ]);
  assert.deepEqual(supervisor.holes.slice(0, 2).map((hole) => hole.gaps_until), [NaN, "the end"]);
  const { gaps_since, gaps_until } = supervisor.holes.at(-1);
  assert.deepEqual([gaps_since, gaps_until], spec.time.slice(-2));
  for (const [name, other] of Object.entries(others)) assert.deepEqual(other, supervisor, name);
});

Deno.test("mappings of another shape cost no row: a new run holds them, or a gap tells", async () => {
  await using lab = await startReaders();
  await lab.send("take", "flatten", "take");
  await lab.catchUp();
  await lab.send("take", "tune", "take");
  const { supervisor, record, typescript, python } = await lab.finish();
  assert.deepEqual(record, supervisor);
  assert.deepEqual(python, typescript);
  assert.deepEqual(typescript.streams.spec, supervisor.streams.spec);
  assert.deepEqual(supervisor.streams.spec.spec_mapping_id, [1, 2, 2, 3]);
  const axes = ({ streams }) => streams.spec_mappings.spec_mappings_nm;
  assert.deepEqual([axes(supervisor), supervisor.holes], [[[400, 500], 550, [600, 700]], []]);
  assert.deepEqual(axes(typescript), [[400, 500], [600, 700]]);
  assert.deepEqual(causesOf(typescript), [["overrun", 0]]);
  assert.match(typescript.holes[0].gaps_reason, /mapping_id 2 have other shapes or units/);
});
