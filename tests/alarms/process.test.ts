/** Alarms and the logbook in the real process, through the commands, with no web_port. */
import assert from "node:assert/strict";
import { join } from "node:path";
import { openCatalog } from "../../lib/catalog/mod.ts";
import { runYaqherd, scratchFolder } from "../helpers/basics.ts";
import { freePort, privateFolders, startHerd } from "../helpers/herd.ts";
import { startServices } from "../notify/services.ts";

/** Measures its saved level at 10 kHz. `spike` makes one measurement 9. */
const DRIVER = `let spikes = 0;
export default {
  kind: "cryostat",
  channels: { T: { units: "K" } },
  state: { level: { type: "double", default: 1 } },
  async stream(_device, emit, { sleep, state }) {
    for (;; await sleep(0.02)) {
      const T = new Float64Array(200).fill(state.level);
      if (spikes > 0) [T[77], spikes] = [9, spikes - 1];
      emit.block({ T }, { start: Date.now() / 1000 - 0.02, period: 1e-4 });
    }
  },
  messages: {
    spike: { handle: () => void spikes++ },
    set: { request: { level: { type: "double" } }, handle: (_, { level }, { state }) => void (state.level = level) },
  },
};`;

function commandsIn(folder) {
  const options = { cwd: folder.path, env: privateFolders(folder.path) };
  const run = (...args: string[]) => runYaqherd(args, options);
  return Object.assign(run, {
    async ok(...args: string[]) {
      const { code, stdout, stderr } = await run(...args);
      assert.equal(code, 0, stderr);
      return stdout;
    },
  });
}

/** The rows of a stream, in all the runs, oldest first. */
async function recorded(folder, stream: string) {
  await using catalog = await openCatalog(join(folder.path, "runs"), { onWarning() {} });
  const rows = [];
  for (const run of (await Array.fromAsync(catalog.search())).reverse()) {
    if (!(stream in await run.streams())) continue;
    for await (const row of (await run.table({ stream })).rows()) {
      rows.push({ ...row, start: run.start });
    }
  }
  return rows;
}

Deno.test("an alarm is told, shown and recorded, and outlasts a SIGKILL with its unsent message", async () => {
  await using services = startServices();
  using folder = scratchFolder();
  const yaqherd = commandsIn(folder);
  const port = freePort();
  const config = `
    [supervisor.record]
    directory = "runs"
    [supervisor.alarms.spike]
    when = "cryostat.T > 8"
    [supervisor.alarms.too-warm]
    when = "cryostat.T > 4.5 and cryostat.T < 8"
    message = "Check the helium level"
    [supervisor.notify.hook]
    kind = "webhook"
    url = { env = "HOOK" }
    [supervisor.notify.phone]
    kind = "ntfy"
    url = "${services.url("ntfy/secret-topic")}"
    [supervisor.notify.pulse]
    kind = "heartbeat"
    url = "${services.url("heartbeat")}"
    [cryostat]
    driver = "cryostat.ts"
    port = ${port}
    cache_size = 500000`;
  const options = {
    folder,
    files: { "cryostat.ts": DRIVER },
    env: { HOOK: services.url("webhook") },
  };
  const told = () => services.notices().map(({ name, state }) => `${name} ${state}`);
  services.interfere = ({ pathname }) =>
    pathname.startsWith("/ntfy") ? new Response(pathname, { status: 503 }) : undefined;

  await using first = await startHerd(config, options);
  const client = await first.running(port);
  await first.until(() => services.at("heartbeat").length > 0);
  await client.call("spike");
  await first.until(() => told().length === 2);
  await client.call("set", 4.73);
  await first.until(() => told().length === 3);
  assert.deepEqual(services.notices().map(({ values }) => values["cryostat.T"]), [9, 1, 4.73]);
  const [, , status, listed] = await Promise.all([
    yaqherd.ok("alarms", "ack", "too-warm"),
    yaqherd.ok("alarms", "mute", "spike", "--for", "2h"),
    yaqherd("status", "--strict"),
    yaqherd.ok("alarms"),
  ]);
  assert.match(status.stdout, /^Alarm: too-warm is firing.*: cryostat\.T = 4\.73 K$/m);
  assert.match(status.stdout, /^Notifier phone: .*answered 503.*2 messages waiting/m);
  assert.equal(status.code, 1);
  assert.match(listed, /^too-warm +firing.*4\.73 K\. Check the helium level$/m);
  await first.logged(/alarm too-warm: firing: cryostat\.T = 4\.73 K/);
  await first.save(`${config}\n[other]\nkind = "fake-sensor"\nport = ${freePort()}`);
  await first.stop("SIGKILL");
  assert.match((await yaqherd("alarms", "--json")).stderr, /yaqherd is not running/);

  services.interfere = undefined;
  await using second = await startHerd(undefined, options);
  await second.until(() => told().length === 4 && services.at("ntfy/secret-topic").length === 3);
  const rows = JSON.parse(await yaqherd.ok("alarms", "--json")).slice(0, 3);
  assert.deepEqual(
    rows.map((
      { name, state, acknowledged, muted_until },
    ) => [name, state, acknowledged, !!muted_until]),
    [["spike", "ok", false, true], ["too-warm", "firing", true, false], [
      "crashed",
      "firing",
      false,
      false,
    ]],
  );
  assert.equal((await second.stop()).code, 0);
  assert.deepEqual(told(), ["spike firing", "spike cleared", "too-warm firing", "crashed firing"]);
  assert.deepEqual(
    services.at("ntfy/secret-topic").map(({ text }) => /: (.*)/.exec(text)![1]),
    ["spike fired, and has cleared", "too-warm is firing", "crashed is firing"],
  );
  const changes = (await recorded(folder, "alarms"))
    .map(({ alarms_name, alarms_change }) => `${alarms_name} ${alarms_change}`);
  assert.deepEqual([...new Set(changes)].filter((text) => !text.startsWith("notifier")).sort(), [
    ...["crashed firing", "spike cleared", "spike firing", "spike muted"],
    ...["too-warm acknowledged", "too-warm firing"],
  ]);
  assert.doesNotMatch(first.output.stderr + second.output.stderr + status.stdout, /secret-topic/);
});

Deno.test("with one notifier and no recording, measurements that a driver missed are told", async () => {
  await using services = startServices();
  const driver = `export default { kind: "lossy", channels: { x: {} },
    stream(_device, emit, { reportMissed }) { reportMissed("its buffer overflowed"); emit({ x: 1 }); } };`;
  await using herd = await startHerd(
    `supervisor.notify.hook = { kind = "webhook", url = "${services.url("webhook")}" }
    lossy = { driver = "lossy.ts", port = ${freePort()} }`,
    { files: { "lossy.ts": driver } },
  );
  const { name, message } = await herd.until(() => services.notices()[0]);
  assert.deepEqual([name, message], ["data-lost:lossy", "lossy lost measurements"]);
});

Deno.test("alarms test sends through each notifier, with yaqherd down, and fails if one does", async () => {
  await using services = startServices();
  using folder = scratchFolder();
  folder.write(
    "yaqherd.toml",
    `[supervisor.notify.chat]\nkind = "slack"\nurl = "${services.url("slack")}"\n` +
      `[supervisor.notify.broken]\nkind = "discord"\nurl = "${services.url("nowhere")}"`,
  );
  const { code, stdout, stderr } = await commandsIn(folder)("alarms", "test");
  assert.deepEqual([code, stdout], [1, "chat: sent\n"]);
  assert.match(stderr, /broken: 127.* answered 400/);
  assert.match(services.at("slack")[0].text, /only a trial message/);
});

Deno.test("notes and run metadata are kept through a restart, with yaqherd up or down", async () => {
  using folder = scratchFolder();
  const yaqherd = commandsIn(folder);
  const port = freePort();
  folder.write(
    "yaqherd.toml",
    `[supervisor.record]\ndirectory = "runs"\nmetadata = { room = "B12", sample = "none" }\n` +
      `[oven]\nkind = "signal-generator"\nport = ${port}\nrate = 20`,
  );
  assert.match((await yaqherd("note", "too early")).stderr, /has not run with yaqherd.toml yet/);

  await using first = await startHerd(undefined, { folder });
  await first.logged(/recording run 1/);
  await first.until(async () => (await recorded(folder, "oven")).length > 0);
  assert.match(
    await yaqherd.ok("runs", "new", "--meta", "sample=A", "--meta", "bias=1.5"),
    /^Run 2 /,
  );
  assert.match(await yaqherd.ok("note", "Topped up", "the LN₂\n=1+1"), /It is in run 2 too/);
  await first.stop("SIGKILL");
  assert.match((await yaqherd("note", "Long ago", "--at", "1969-01-01")).stderr, /before 1970/);
  assert.match(await yaqherd.ok("note", "Power cut", "--at", "2h ago"), /yaqherd is not running/);

  await using second = await startHerd(undefined, { folder });
  await second.until(async () => (await recorded(folder, "notes")).length === 2);
  await yaqherd.ok("runs", "new", "--meta", "sample=B");
  const [found, shown] = await Promise.all([
    yaqherd.ok("notes", "ln2", "TOPPED", "--json"),
    yaqherd.ok("runs", "show", "2"),
  ]);
  await second.until(async () => (await recorded(folder, "oven")).at(-1).start.sample === "B");
  await second.stop();
  assert.deepEqual(JSON.parse(found).map(({ text }) => text), ["Topped up the LN₂\n=1+1"]);
  assert.match(shown, /\nNotes\n.*Topped up the LN₂\n +=1\+1\n/);
  const notes = await recorded(folder, "notes");
  assert.deepEqual(
    notes.map((
      { notes_text, start },
    ) => [notes_text.slice(0, 9), start.scan_id, start.sample, start.room]),
    [["Topped up", 2, "A", "B12"], ["Power cut", 3, "A", "B12"]],
  );
  assert.ok(Math.abs(notes[0].time - notes[1].time - 7200) < 100);
  const table = await yaqherd.ok(
    "runs",
    "export",
    "--since",
    "1h ago",
    "--stream",
    "oven",
    "--meta",
    "sample,bias",
  );
  const tails = table.trim().split(/\r?\n/).map((line) => line.split(",").slice(-2).join());
  assert.deepEqual([...new Set(tails)], ["sample,bias", "none,", "A,1.5", "B,"]);
});
