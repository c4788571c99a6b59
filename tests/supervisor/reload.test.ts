import assert from "node:assert/strict";
import { join } from "node:path";
import { assertUnbroken, counterTable, follow } from "../helpers/follower.ts";
import { freePort, startHerd } from "../helpers/herd.ts";

const changed = (names: string) => `reloaded: added none; changed ${names}; removed none`;
const encode = (text: string) => new TextEncoder().encode(text);

Deno.test("a save takes effect however the editor makes it, save after save", async (t) => {
  const [steady, edited] = [freePort(), freePort()];
  const text = (make: string) =>
    counterTable("steady", steady) + counterTable("edited", edited, `make = "${make}"`);
  await using herd = await startHerd(text("first"));
  const at = (name: string) => join(herd.folder.path, name);
  const { write } = herd.folder;
  await using bystander = await follow(steady);
  await using follower = await follow(edited);
  const client = await herd.connect(edited);
  const ways = {
    "in place": (text) => write("yaqherd.toml", text),
    "by rename": (text) => Deno.renameSync(write("next.tmp", text), at("yaqherd.toml")),
    "by moving the old one away": (text) => {
      Deno.renameSync(at("yaqherd.toml"), at("yaqherd.toml~"));
      write("yaqherd.toml", text);
    },
    "with the size and time that it had": (text) => {
      const { mtime } = Deno.statSync(at("yaqherd.toml"));
      Deno.utimeSync(write("yaqherd.toml", text), mtime!, mtime!);
    },
    "by pointing a link elsewhere": (text) => {
      Deno.symlinkSync(write(`${crypto.randomUUID()}/real.toml`, text), at("next.link"));
      Deno.renameSync(at("next.link"), at("yaqherd.toml"));
    },
    "in place through a link": (text) => write("yaqherd.toml", text),
    "by rename behind a link": (text) =>
      Deno.renameSync(write("next.tmp", text), Deno.realPathSync(at("yaqherd.toml"))),
  };
  let saves = 10;
  for (const [way, save] of Object.entries(ways)) {
    await t.step(way, async () => {
      for (const make of [`${saves++}`, `${saves++}`]) {
        assert.equal(await herd.reloadAfter(() => save(text(make))), changed("edited"));
        assert.equal((await client.call("id")).make, make);
      }
      await follower.seesMore();
    });
  }
  await bystander.seesMore();
  assertUnbroken(bystander.values("n"));
});

Deno.test("a broken, empty, missing or half-written file changes nothing", async (t) => {
  const [a, b] = [freePort(), freePort()];
  const good = counterTable("a", a) + counterTable("b", b);
  await using herd = await startHerd(good);
  const file = join(herd.folder.path, "yaqherd.toml");
  await using follower = await follow(b);
  const mistakes: [string, () => unknown, RegExp][] = [
    ["broken", () => Deno.writeTextFile(file, `${good}[c`), /yaqherd.toml:15: .*not valid TOML/],
    ["wrong", () => Deno.writeTextFile(file, good.replace(`${a}`, `${b}`)), /already used by/],
    ["empty", () => Deno.writeTextFile(file, ""), /the file is empty/],
    ["missing", () => Deno.remove(file), /there is no such file/],
  ];
  for (const [name, save, reason] of mistakes) {
    await t.step(name, async () => {
      assert.match(await herd.reloadAfter(save), /rejected; nothing changed/);
      assert.match(herd.output.stderr, reason);
    });
  }
  assert.equal(await herd.save(good), changed("none"));

  await t.step("half-written, and valid so far", async () => {
    const line = await herd.reloadAfter(async () => {
      using writer = Deno.openSync(file, { write: true, truncate: true });
      writer.writeSync(encode(counterTable("a", a)));
      await herd.logged(/yaqherd.toml is still being written; waiting/);
      writer.writeSync(encode(`${counterTable("b", b)}# done`));
    });
    assert.equal(line, changed("none"));
  });

  await t.step("half-written, and already longer than it was", async () => {
    const seen = herd.output.stderr.length;
    const line = await herd.reloadAfter(async () => {
      using writer = Deno.openSync(file, { write: true, truncate: true });
      writer.writeSync(encode(`# ${"notes ".repeat(100)}\n${counterTable("a", a)}`));
      await herd.until(() => /being written|reloaded/.test(herd.output.stderr.slice(seen)));
      writer.writeSync(encode(counterTable("b", b)));
    });
    assert.equal(line, changed("none"));
  });
  await follower.seesMore();
  assertUnbroken(follower.values("n"));
});

Deno.test("a changed daemon keeps its cache, its ids and its connections", async (t) => {
  const [a, b] = [freePort(), freePort()];
  const WRAPS = 2 ** 31 - 50;
  let tableA = counterTable("a", a, `first_measurement_id = ${WRAPS}`);
  await using herd = await startHerd(tableA + counterTable("b", b));
  const edit = (from: string, to: string) =>
    herd.save((tableA = tableA.replace(from, to)) + counterTable("b", b));
  const client = await herd.running(a);
  const idsOf = async (client, ...selection) =>
    (await client.call("collect_measured", ...selection)).map(([, row]) => row.measurement_id);

  await t.step("other channels, and another cache_size", async () => {
    await using follower = await follow(a, { firstId: WRAPS });
    await follower.seesMore(60);
    assert.equal(await edit("channels.n =", "channels.m ="), changed("a"));
    await follower.sees(() => follower.values("m").length > 0);
    assert.equal(await edit("100_000", "200_000"), changed("a"));
    await herd.status(client, ({ cache_size }) => cache_size === 200_000);
    await follower.seesMore();
    const rows = await client.call("collect_measured");
    assert.deepEqual(rows[0][1], { n: 0, measurement_id: WRAPS });
    assert.deepEqual(Object.keys(rows.at(-1)[1]), ["m", "measurement_id"]);
    const { columns, next_id } = await client.call("collect_columns");
    assert.deepEqual([...columns.n.data], follower.values("n"));
    assert.equal(next_id, (WRAPS + columns.n.data.length) % 2 ** 31);
  });

  await t.step("removed, and put back", async () => {
    const removed = await herd.save(counterTable("b", b));
    assert.equal(removed, "reloaded: added none; changed none; removed a");
    await assert.rejects(client.call("busy"));
    assert.equal(await edit("", ""), "reloaded: added a; changed none; removed none");
    assert.deepEqual(await idsOf(client, null, 1), [WRAPS]);
  });

  await t.step("another kind, which makes clients connect anew", async () => {
    const [newest] = await idsOf(client, -1);
    await herd.save(`[a]\nkind = "fake-triggered-sensor"\nport = ${a}\n${counterTable("b", b)}`);
    await assert.rejects(client.call("busy"));
    assert.ok(await client.call("measure") > newest);
    assert.deepEqual(await idsOf(client, null, 1), [WRAPS]);
  });

  await t.step("two swap ports", async () => {
    assert.equal(await herd.save(counterTable("a", b) + counterTable("b", a)), changed("a, b"));
    assert.equal((await (await herd.running(a)).call("id")).name, "b");
    await using moved = await follow(b, { firstId: WRAPS });
    await moved.seesMore();
    assert.doesNotMatch(herd.output.stderr, /is in use/);
  });
});

Deno.test("included files, new ones too, and driver files are followed", async (t) => {
  const [own, first, second] = [freePort(), freePort(), freePort()];
  const driver = (channel: string) =>
    `import { VALUE } from "./value.ts";
    export default { kind: "own", channels: { ${channel}: {} }, read: () => ({ ${channel}: VALUE }) };`;
  await using herd = await startHerd(
    `[supervisor]\ninclude = ["yaqd/*/config.toml"]\n` +
      `[own]\ndriver = "own.ts"\nport = ${own}\nloop_at_startup = true\nloop_period = 0.02`,
    { files: { "own.ts": driver("x"), "value.ts": "export const VALUE = 1;" } },
  );
  await using follower = await follow(own);
  await follower.seesMore();
  const included = "yaqd/fake-sensor/config.toml";

  await t.step("an included file", async () => {
    assert.match(await herd.save(`[one]\nport = ${first}`, included), /added one;/);
    assert.match(await herd.save(`[two]\nport = ${second}`, included), /added two;.*removed one/);
    assert.equal((await (await herd.running(second)).call("id")).kind, "fake-sensor");
    assert.match(await herd.save("", included), /rejected/);
    // A link to itself stands in for a folder that cannot be listed, which root never meets.
    const [folder, away] = ["yaqd", "away"].map((name) => join(herd.folder.path, name));
    const hide = () => [Deno.renameSync(folder, away), Deno.symlinkSync("yaqd", folder)];
    assert.match(await herd.reloadAfter(hide), /rejected/);
    Deno.removeSync(folder);
    Deno.renameSync(away, folder);
    const remove = () => Deno.remove(join(herd.folder.path, included));
    assert.match(await herd.reloadAfter(remove), /removed two/);
  });

  await t.step("a driver, and what it imports", async () => {
    assert.equal(await herd.save("export const VALUE = 2;", "value.ts"), changed("own"));
    await follower.sees(() => follower.values("x").at(-1) === 2);
    assert.match(await herd.save("export default {", "own.ts"), /rejected/);
    await follower.seesMore();
    assert.equal(await herd.save(driver("y"), "own.ts"), changed("own"));
    await follower.sees(() => follower.values("y").at(-1) === 2);
  });
});

Deno.test("a save that changes only an alarm rule says that it took effect", async () => {
  const daemon = `[a]\nkind = "signal-generator"\nport = ${freePort()}\nchannels.v = {}\n`;
  await using herd = await startHerd(daemon);
  const withRule = `${daemon}[supervisor.alarms.high]\nwhen = "a.v > 5"\n`;
  assert.equal(await herd.save(withRule), `${changed("none")}; new [supervisor] settings`);
  assert.equal(await herd.save(`# The same.\n${withRule}`), changed("none"));
});
