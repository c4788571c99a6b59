/** The serial kinds in the real process, on real pseudo-terminals. */
import assert from "node:assert/strict";
import type { Client } from "../../lib/client/mod.ts";
import { bytesOf, textOf } from "../helpers/bytes.ts";
import { measurements } from "../helpers/follower.ts";
import { freePort, startHerd } from "../helpers/herd.ts";
import { Pty, scriptedPty } from "../helpers/pty.ts";

const listener = (port: number, pty: Pty, more = "") =>
  `[listener]\nkind = "serial-sensor"\nport = ${port}\nserial_port = "${pty.path}"
   channels.n = { column = 0 }\n${more}\n`;

const asker = (unit: string, port: number, pty: Pty, more = "") =>
  `[${unit}]\nkind = "serial-query-sensor"\nport = ${port}\nserial_port = "${pty.path}"
   query = "${unit}\\r"\nchannels.n = { column = 1 }\nloop_at_startup = true\nloop_period = 0.01
   ${more}\n`;

const values = async (client: Client, count: number) =>
  (await measurements(client, count)).map(({ n }) => n);

Deno.test("a streaming device: bad lines, unplugging, replugging and a reload while silent", async () => {
  await using pty = new Pty();
  await pty.unplug();
  const port = freePort();
  await using herd = await startHerd(listener(port, pty));
  const client = await herd.connect(port);
  await herd.status(
    client,
    (now) => now.state === "retrying" && /no such port/.test(now.last_error!),
  );

  pty.plug();
  const before = await herd.status(client, ({ state }) => state === "running");
  await pty.write(bytesOf(`99\r\n1\r\nSensor v2\r\n7\xff\r\n${"8".repeat(200_000)}\r\n2\r\n3`));
  assert.deepEqual(await values(client, 2), [1, 2]);
  await herd.status(client, ({ errors }) => errors === before.errors + 3);

  await pty.unplug();
  await herd.logged(/was unplugged/);
  await herd.status(client, ({ state }) => state === "retrying");
  pty.plug();
  await herd.status(client, ({ state }) => state === "running");
  await pty.write("99\n4\n");
  assert.deepEqual(await values(client, 3), [1, 2, 4]);

  await client.call("direct_serial_write", bytesOf("T\xff\r"));
  await herd.until(() => pty.received === "T\xff\r");

  await herd.save(listener(port, pty, 'baud_rate = 250000\nopen_commands = ["GO\\n"]'));
  await herd.until(() => pty.received.endsWith("GO\n"));
  assert.equal(pty.termios.baudRate, 250_000);
  await pty.write("99\n5\n");
  assert.deepEqual(await values(client, 4), [1, 2, 4, 5]);
  assert.equal((await herd.stop()).code, 0);
});

Deno.test("a flood of lines arrives whole and in order", async () => {
  await using pty = new Pty();
  const port = freePort();
  await using herd = await startHerd(listener(port, pty, "cache_size = 300_000"));
  const client = await herd.running(port);
  const sent = Array.from({ length: 300_000 }, (_, index) => index);
  await pty.write(`\n${sent.join("\r\n")}\r\n`);
  await herd.status(client, ({ cached }) => cached === sent.length);
  const { columns } = await client.call<{ columns: { n: { data: Float64Array } } }>(
    "collect_columns",
  );
  assert.deepEqual(columns.n.data, Float64Array.from(sent));
});

/** A dead unit leaves the others their values, and comes back. */
async function deadUnit() {
  const counts: Record<string, number> = { A: 0, B: 0 };
  await using pty = new Pty((bytes, self) => {
    const unit = textOf(bytes).trim();
    const base = unit.charCodeAt(0) * 1e6;
    // As an RS-485 adapter does, it echoes the request.
    self.write(unit in counts ? `${unit}\r${unit} ${base + counts[unit]++}\r` : `${unit}\r`);
  });
  const [a, b, c] = [freePort(), freePort(), freePort()];
  await using herd = await startHerd(
    asker("A", a, pty, "timeout = 8") + asker("B", b, pty, "timeout = 8") +
      asker("C", c, pty, "timeout = 0.2"),
  );
  const dead = await herd.connect(c);
  await herd.status(dead, (now) => now.errors >= 2 && /no reply to "C\\r"/.test(now.last_error!));
  for (const [port, base] of [[a, 65e6], [b, 66e6]]) {
    const client = await herd.running(port);
    const got = await values(client, 50);
    assert.deepEqual(got, got.map((_, index) => base + index));
    await herd.status(client, ({ errors }) => errors === 0);
  }
  counts.C = 0;
  assert.equal(Math.floor((await values(dead, 1))[0] as number / 1e6), 67);
}

/** Waiting for a turn on the bus does not count toward stall_timeout. */
async function longWaitForTurn() {
  await using pty = scriptedPty({ "A\r": ["A 1\r"] });
  const [a, hog] = [freePort(), freePort()];
  const driver = `export default {
    kind: "hog", channels: { n: {} },
    open: ({ connect }) => connect("${pty.path}"),
    read: (link, { sleep }) => link.exchange(async () => {
      await sleep(5);
      return { n: 1 };
    }),
  };`;
  await using herd = await startHerd(
    `${asker("A", a, pty, "timeout = 8\nstall_timeout = 4")}[hog]\ndriver = "./hog.ts"
     port = ${hog}\nstall_timeout = 60`,
    { files: { "hog.ts": driver } },
  );
  const [client, other] = [await herd.running(a), await herd.running(hog)];
  await values(client, 1);
  const { restarts } = await herd.status(client, () => true);
  await other.call("measure");
  await values(other, 1);
  assert.equal((await herd.status(client, () => true)).restarts, restarts);
}

/** A driver that spins while it has the port can no longer write to it. */
async function spinningDriver() {
  await using pty = scriptedPty({ "A\r": ["A 1\r"] });
  const [a, stuck] = [freePort(), freePort()];
  const driver = `export default {
    kind: "stuck", channels: { n: {} },
    open: ({ connect }) => connect("${pty.path}", { timeout: 0.1 }),
    read: (link) => link.exchange(async (io) => {
      Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 4000);
      await io.write("zombie");
    }),
  };`;
  await using herd = await startHerd(
    `${asker("A", a, pty, "timeout = 8")}[stuck]\ndriver = "./stuck.ts"\nport = ${stuck}
     stall_timeout = 1`,
    { files: { "stuck.ts": driver } },
  );
  const [client, spinner] = [await herd.running(a), await herd.running(stuck)];
  await spinner.call("measure");
  await herd.status(spinner, ({ restarts }) => restarts > 0);
  const { cached } = await herd.status(client, () => true);
  await values(client, cached + 400);
  assert.doesNotMatch(pty.received, /zombie/);
}

// Each of these mostly waits for time-outs, so they run side by side.
Deno.test("a shared bus survives a dead unit, a long turn and a spinning driver", async () => {
  const cases = [deadUnit(), longWaitForTurn(), spinningDriver()];
  await Promise.all(cases).finally(() => Promise.allSettled(cases));
});
