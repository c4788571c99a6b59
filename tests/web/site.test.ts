import assert from "node:assert/strict";
import { request } from "node:http";
import type { Overview, Trace } from "../../lib/web/api.ts";
import { FADING_DRIVER, MORTAL_DRIVER } from "../helpers/drivers.ts";
import { freePort, startHerd } from "../helpers/herd.ts";
import { MARKUP } from "./support.ts";

/** `fetch` will not send another Host. */
function statusWith(port: number, headers: Record<string, string>, method = "GET") {
  return new Promise((resolve, reject) => {
    const options = {
      host: "127.0.0.1",
      port,
      path: "/api/daemons",
      method,
      headers,
      agent: false,
    };
    request(options, (response) => resolve(response.resume().statusCode)).on("error", reject).end();
  });
}

Deno.test("the site", async (t) => {
  const [web, otherWeb, fast, mortal, fading, idle] = Array.from({ length: 6 }, () => freePort());
  const daemons = `
    [${JSON.stringify(MARKUP)}]
    kind = "signal-generator"
    port = ${fast}
    rate = 200_000
    cache_size = 400_000
    channels.n = { waveform = "counter" }
    [mortal]
    driver = "./mortal.ts"
    port = ${mortal}
    [fading]
    driver = "./fading.ts"
    port = ${fading}
    api_token = "hunter2"
    [idle]
    kind = "fake-spectrometer"
    port = ${idle}
    mock = true`;
  const config = (port: number, more = "") =>
    `[supervisor]\nweb_port = ${port}\n${more}\n${daemons}`;
  await using herd = await startHerd(config(web), {
    files: { "mortal.ts": MORTAL_DRIVER, "fading.ts": FADING_DRIVER },
  });
  const get = (path: string, port = web) => fetch(`http://127.0.0.1:${port}/${path}`);
  const text = async (path: string, port = web) => await (await get(path, port)).text();
  const overview = async (): Promise<Overview> =>
    JSON.parse(await text("page/overview?previews=4"));
  const conditions = async () =>
    (await overview()).daemons.map(({ condition }) => condition).join();
  const ofFast = new URLSearchParams({ daemon: MARKUP });

  await t.step("its address is printed, and running is told from stale and idle", async () => {
    assert.match(herd.output.stdout, new RegExp(`Live page: http://127.0.0.1:${web}/`));
    await herd.until(async () => await conditions() === "running,running,stale,idle");
    const { daemons: [first, second, , last] } = await overview();
    assert.ok(first.cacheSeconds > 0 && first.readings[0].spark!.length > 10);
    // The two extremes of a step lie as far apart as those of two steps, but for rounding.
    const places = first.readings[0].spark!.slice(2, -2).map(([x]) => x);
    const widths = places.slice(1).map((x, at) => x - places[at]);
    assert.ok(Math.max(...widths) - Math.min(...widths) <= 1, `${widths}`);
    assert.deepEqual(second.readings.map(({ value }) => value), [1.5, "NaN"]);
    assert.deepEqual([last.mock, last.age], [true, null]);
  });

  await t.step("/api/daemons gives name, kind, port and all of get_status", async () => {
    const status = await (await herd.connect(fading)).call<object>("get_status");
    const rows = JSON.parse(await text("api/daemons"));
    assert.deepEqual(rows[2], { name: "fading", kind: "fading", port: fading, ...status });
  });

  await t.step("/metrics escapes names, and leaves out values that are stale", async () => {
    const metrics = await text("metrics");
    const sample = /^yaqherd_[a-z_]+(\{(\w+="([^"\\\n]|\\["\\n])*",?)+\})? (NaN|[-+\d.e]+)$/;
    for (const line of metrics.split("\n")) if (!/^(#|$)/.test(line)) assert.match(line, sample);
    for (
      const line of [
        `yaqherd_daemon_up{daemon=${JSON.stringify(MARKUP)}} 1`,
        'yaqherd_daemon_state{daemon="idle",state="running"} 1',
        'yaqherd_daemon_stale{daemon="fading"} 1',
        'yaqherd_measurements_total{daemon="fading"} 5',
        'yaqherd_channel_value{daemon="mortal",channel="level",units="<b>V</b>"} 1.5',
        'yaqherd_channel_value{daemon="mortal",channel="broken",units=""} NaN',
        "# TYPE yaqherd_restarts_total counter",
      ]
    ) assert.ok(metrics.includes(`${line}\n`), line);
    assert.doesNotMatch(metrics, /channel_value\{daemon="fading"|recorder/);
  });

  await t.step("only reading, and only under its own name, is allowed", async () => {
    const host = `127.0.0.1:${web}`;
    const cases: [number, Record<string, string>, string?][] = [
      [200, { host: "localhost:8080" }],
      [200, { host: `[::1]:${web}` }],
      [200, { origin: `http://${host}` }, "HEAD"],
      [200, { "sec-fetch-site": "cross-site", "sec-fetch-dest": "document" }],
      [403, { host: `rebound.example:${web}` }],
      [403, { host: `127.0.0.1.rebound.example:${web}` }],
      [403, { origin: "http://other.example" }],
      [403, { origin: "null" }],
      [403, { origin: `http://127.0.0.1:${otherWeb}` }],
      [403, { "sec-fetch-site": "cross-site", "sec-fetch-dest": "script" }],
      [405, {}, "POST"],
    ];
    for (const [status, headers, method] of cases) {
      assert.equal(await statusWith(web, headers, method), status, JSON.stringify(headers));
    }
  });

  await t.step("bad requests are refused, and passwords are not shown", async () => {
    const answers = {
      "page/..%2fsite.ts": 404,
      "constructor": 404,
      "page/cache.csv?daemon=nobody": 404,
      [`page/trace?${ofFast}&points=many`]: 400,
      [`page/trace?${ofFast}&from=2&to=1`]: 400,
      [`page/trace?${ofFast}&from=-1e300&to=1e300`]: 400,
      [`page/trace?${ofFast}&from=-1e10&to=1e11&points=1e9`]: 200,
      [`page/trace?${ofFast}&seconds=-1`]: 400,
      "page/marks?channel=nobody.x": 200,
      "api/history?fields=fading_level&since=1h": 404,
      "api/download?channel=fading.levle": 404,
      "api/download?channel=fading.level&format=xlsx": 400,
      "api/download?channel=fading.level&every=1s": 400,
      "api/download?channel=mortal.level&daemon=fading": 400,
      "api/download": 400,
      "api/notes?since=whenever": 400,
      "page/frame?daemon=idle&channel=__proto__&id=-1e99": 200,
    };
    for (const [path, status] of Object.entries(answers)) {
      const response = await get(path);
      assert.equal(response.status, status, `${path}: ${await response.text()}`);
    }
    assert.match(await text("api/download?daemon=fadnig"), /did you mean "fading"/);
    assert.match(await text("page/details?daemon=fading"), /api_token = \\"\*+\\"/);
    await herd.save(`${config(web)}\n[slip]\nkind = "mqtt://ann:hunter2@127.0.0.1"`);
    assert.match((await overview()).rejection!.problems.join(), /ann:\*+@/);
  });

  await t.step("a stalled download holds up neither the page nor a yaq client", async () => {
    const stalled = await get(`page/cache.csv?${ofFast}`);
    const client = await herd.connect(fast);
    const before = await client.call<number>("get_measurement_id");
    await herd.until(async () => await client.call<number>("get_measurement_id") > before + 50_000);
    const trace: Trace = JSON.parse(await text(`page/trace?${ofFast}&points=200`));
    assert.ok(trace.lines[0].times.length <= 500 && trace.lines[0].values.at(-1)! > before);
    const counts = (await stalled.text()).trimEnd().split("\n").slice(1)
      .map((line) => Number(line.split(",")[2]));
    assert.ok(counts.length > 10_000 && counts.every((count, row) => count === counts[0] + row));
  });

  await t.step("a dead driver, a rejected config and the recorder show", async () => {
    await (await herd.connect(mortal)).call("die");
    await herd.until(async () => (await overview()).daemons[1].lastError?.includes("has blown"));
    await herd.save(config(web, "web_host = 3"));
    assert.match((await overview()).rejection!.problems[0], /web_host/);
    assert.match(await text("metrics"), /config_rejected 1\n/);
    await herd.save(config(web, 'record = { directory = "runs", daemons = ["fading"] }'));
    assert.equal((await overview()).rejection, null);
    await herd.until(async () => /recorder_up 1\n/.test(await text("metrics")));
    assert.match(
      await text("metrics"),
      /recorder_lost_total 0\n[^]*recorder_backlog_measurements \d/,
    );
  });

  await t.step("/api/history and /api/download answer from the runs", async () => {
    const history = async () =>
      JSON.parse(await text("api/history?fields=fading_level&since=1h&points=1"));
    const { min, max, mean } = await herd.until(async () => (await history()).fields.fading_level);
    assert.deepEqual([min, max, mean], [[0], [4], [2]]);
    assert.equal((await get("api/history?fields=nothing&since=1h")).status, 400);
    const rows = (await text("api/download?channel=fading.level")).trim().split("\n");
    assert.deepEqual(rows.map((row) => row.split(",")[1]), [
      "fading.level",
      "0.0",
      "1.0",
      "2.0",
      "3.0",
      "4.0",
    ]);
  });

  await t.step("only web_edit allows changes, and only as JSON from its own page", async () => {
    const json = { "content-type": "application/json" };
    const post = async (path: string, body: unknown, headers: object = json) => {
      const options = { method: "POST", headers, body: JSON.stringify(body) };
      const response = await fetch(`http://127.0.0.1:${web}/api/${path}`, options);
      return `${response.status} ${await response.text()}`;
    };
    assert.match(await post("notes", { text: "no" }), /^405 .*web_edit/);
    await herd.save(config(web, 'web_edit = true\nalarms.high.when = "fading.level < 99"'));
    const refusals = [
      [{ ...json, origin: "http://other.example" }, 403],
      [{ ...json, origin: "null" }, 403],
      [{ ...json, "sec-fetch-site": "cross-site", "sec-fetch-dest": "document" }, 403],
      [{ "content-type": "text/plain" }, 415],
      [{ "content-type": "application/x-www-form-urlencoded" }, 415],
    ];
    for (const [headers, status] of refusals) {
      assert.match(await post("notes", { text: "no" }, headers), new RegExp(`^${status} `));
    }
    assert.match(await post("notes", { text: " " }), /^400 .*empty/);
    assert.match(await post("notes", null), /^400 .*"text"/);
    assert.match(await post("notes", { text: "x".repeat(70_000) }), /^413 /);
    assert.match(await post("notes", { text: MARKUP }), /^200 /);
    assert.deepEqual(JSON.parse(await text("api/notes?since=1h")).map(({ text }) => text), [
      MARKUP,
    ]);

    const alarm = async () => JSON.parse(await text("api/alarms"))[0];
    await herd.until(async () => (await alarm()).state === "unknown");
    assert.match(await post("alarms/ack", { name: "hihg" }), /^400 /);
    assert.match(await post("alarms/mute", { name: "high", for: "soon" }), /^400 /);
    assert.match(await post("alarms/ack", { name: "high" }), /^200 /);
    assert.match(await post("alarms/mute", { name: "high", for: "2h" }), /^200 /);
    await herd.until(async () => (await alarm()).acknowledged && (await alarm()).muted_until);
    const metrics = await text("metrics");
    assert.match(metrics, /alarm_state\{alarm="high",severity="warning",state="unknown"\} 1/);
    assert.match(metrics, /alarm_muted\{alarm="high"\} 1/);
    assert.match(await post("alarms/mute", { name: "high", for: "0" }), /^200 /);
    await herd.until(async () => (await alarm()).muted_until === null);
  });

  await t.step("a mocked value is marked for as long as it is the newest", async () => {
    const client = await herd.running(idle);
    await client.call("measure");
    await herd.status(client, ({ cached }) => cached);
    await herd.save(config(web).replace("mock = true", ""));
    await herd.logged(/idle : its cache holds MOCKED values, up to id 1/);
    assert((await herd.status(client, ({ state }) => state === "running")).mock);
    assert.match(await text("metrics"), /mocked\{daemon="idle"\} 1/);
    await client.call("measure");
    await herd.until(async () => /mocked\{daemon="idle"\} 0/.test(await text("metrics")));
    await herd.status(client, ({ mock }) => !mock);
  });

  await t.step("it follows web_port, and waits for one that is taken", async () => {
    const squatter = Deno.listen({ hostname: "127.0.0.1", port: otherWeb });
    assert.match(await herd.save(config(otherWeb)), /^reloaded/);
    await herd.logged(new RegExp(`web_port ${otherWeb} is in use`));
    await assert.rejects(get(""));
    await herd.running(fast);
    squatter.close();
    await herd.until(async () =>
      (await text("page/trace?daemon=fading", otherWeb)).includes("level")
    );
    await herd.save(daemons);
    await herd.until(() => text("", otherWeb).then(() => false, () => true), "the site to close");
    assert.doesNotMatch(herd.output.stderr, /: live page: /);
  });
});

Deno.test("a web port that is taken at the start does not stop the daemons", async () => {
  const [web, port] = [freePort(), freePort()];
  using _squatter = Deno.listen({ hostname: "127.0.0.1", port: web });
  await using herd = await startHerd(
    `[supervisor]\nweb_port = ${web}\n[a]\nkind = "signal-generator"\nport = ${port}`,
  );
  await herd.running(port);
  assert.doesNotMatch(herd.output.stdout, /Live page/);
  assert.equal((await herd.stop()).code, 0);
});
