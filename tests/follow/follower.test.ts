import assert from "node:assert/strict";
import * as fc from "fast-check";
import { Follower } from "../../lib/follow/follower.ts";
import { type FollowedPage, slicePage } from "../../lib/follow/page.ts";
import { Cache } from "../../lib/ring/cache.ts";
import { allocateRing, Ring } from "../../lib/ring/ring.ts";
import { GoneError, localSource, type Source } from "../../lib/ring/source.ts";
import { SEEDED } from "../helpers/basics.ts";
import { countingCache, setupOf } from "../helpers/caches.ts";

const summary = ({ ids, holes }: FollowedPage) => [
  [...ids],
  holes.map(({ cause, lost, first }) => [cause, lost, first].filter((x) => x !== undefined)),
];

/** A daemon with mappings and a property, which each change at every third row. */
function scanningCache(size: number, first = 1) {
  const properties = [{ name: "gain", type: "double", units: null }] as const;
  const ring = new Ring(allocateRing({ ...setupOf([{}], true), properties }, first, size));
  const cache = Cache.create(ring.handle, { rows: size, bytes: Infinity });
  let step = 0;
  function append(count: number) {
    for (let row = 0; row < count; row++) {
      const since = ring.end;
      if ((since - first) % 3 === 0) {
        step++;
        cache.amend({ mappings: { id: step, since, values: { axis: step }, units: {} } });
        cache.amend({ properties: { version: step, since, values: { gain: step } } });
      }
      ring.append(since, step, [step]);
    }
  }
  return { cache, ring, append };
}

Deno.test("a follower counts what it missed, and tells when ids start over", async () => {
  let daemon = countingCache(4);
  const follower = new Follower(localSource(() => daemon.cache));
  assert.deepEqual(summary(await follower.next()), [[], []]);
  daemon.append(7);
  assert.deepEqual(summary(await follower.next()), [[4, 5, 6, 7], [["overrun", 3, 1]]]);
  daemon = countingCache(4, 1, { ...setupOf([{}]), config: { first_measurement_id: 1 } });
  daemon.append(6);
  const page = await follower.next();
  assert.deepEqual(summary(page), [[3, 4, 5, 6], [["stopped"], ["overrun", 2, 1]]]);
  assert.deepEqual([page.restarted, page.holes[0].since, page.holes[0].until], [true, 7, 3]);
});

Deno.test("a restart's hole lasts until the first row, unless none is to come", async () => {
  let daemon = countingCache(4);
  const follower = new Follower(localSource(() => daemon.cache));
  const restart = async () => {
    const before = follower.position;
    daemon = countingCache(4);
    assert.partialDeepStrictEqual(await follower.next(), { ...before, restarted: false });
  };
  daemon.append(3);
  await follower.next();
  await restart();
  daemon.append(1);
  assert.partialDeepStrictEqual(await follower.next(), {
    restarted: true,
    holes: [{ cause: "stopped", since: 3, until: 1 }],
  });
  await restart();
  daemon.cache.amend({ health: { condition: "idle", reason: null, since: 1 } });
  assert.deepEqual(summary(await follower.next()), [[], [["stopped"]]]);
  await restart();
  follower.finish();
  assert.deepEqual(summary(await follower.next()), [[], [["stopped"]]]);
});

Deno.test("a follower that resumes with another epoch reports the restart", async () => {
  const { cache, append } = countingCache(10);
  append(3);
  const resume = (epoch: string) => new Follower(localSource(() => cache), { from: 3, epoch });
  assert.deepEqual(summary(await resume(cache.epoch).next()), [[3], []]);
  assert.deepEqual(summary(await resume("earlier").next()), [[1, 2, 3], [["stopped"]]]);
});

Deno.test("each row comes once with its own mappings and properties, whichever call fails", async () => {
  const steps = fc.array(fc.record({ written: fc.nat(7), max: fc.integer({ min: 1, max: 9 }) }));
  const failures = fc.array(fc.boolean(), { size: "large" });
  const firsts = fc.constantFrom(1, 2 ** 31 - 9);
  const property = fc.asyncProperty(firsts, steps, failures, async (first, steps, failures) => {
    const { cache, append } = scanningCache(1000, first);
    const flaky = new Proxy(localSource(() => cache), {
      get: (source, name) => failures.pop() ? () => Promise.reject("lost") : source[name],
    });
    const follower = new Follower(flaky, { from: first });
    let expected = first;
    for (const { written, max } of steps) {
      append(written);
      const page = await follower.next(max).catch((error) => assert.equal(error, "lost"));
      if (!page) continue;
      assert.ok(page.count <= max);
      assert.deepEqual(page.holes, []);
      for (const row of page.ids.keys()) {
        const { times, values, mappings, properties } = slicePage(page, row, row + 1);
        const step = values.x.data[0];
        assert.equal(times[0], expected++);
        assert.deepEqual(mappings.map(({ mappings }) => mappings.values), [{ axis: step }]);
        assert.deepEqual(properties, [{ row: 0, values: { gain: step } }]);
      }
    }
  });
  await fc.assert(property, SEEDED);
});

Deno.test("details that are gone for good cost no row, and leave a hole", async () => {
  const { cache, append } = scanningCache(10);
  append(3);
  const gone = () => Promise.reject(new GoneError());
  const source = { ...localSource(() => cache), mappings: gone, properties: gone };
  const page = await new Follower(source).next();
  assert.deepEqual(summary(page), [[1, 2, 3], [["overrun", 0, 1], ["overrun", 0, 1]]]);
});

Deno.test("another daemon on the port counts as away, until the right one is back", async () => {
  const [oven, bath] = [countingCache(10), countingCache(10)];
  let name = "oven";
  const source: Source = {
    ...localSource(() => name === "oven" ? oven.cache : bath.cache),
    name: () => Promise.resolve(name),
  };
  const told: string[] = [];
  const follower = new Follower(source, {
    name,
    from: "now",
    timeout: Infinity,
    onConnection(error) {
      told.push(error?.message ?? "back");
      name = "oven";
    },
  });
  await follower.start();
  oven.append(2);
  bath.append(5);
  name = "bath";
  assert.deepEqual(summary(await follower.next()), [[1, 2], []]);
  assert.deepEqual(told, ['"bath" answers in place of "oven"', "back"]);
});

Deno.test("the last page has the miss that no row follows, and it is never counted twice", async () => {
  const { cache, ring, append } = scanningCache(10);
  const follower = new Follower(localSource(() => cache));
  append(1);
  ring.skip(4);
  follower.finish();
  assert.deepEqual((await Array.fromAsync(follower.pages())).map(summary), [
    [[1], [["missed", 4]]],
  ]);
  follower.carryOn();
  ring.skip(2);
  append(1);
  assert.deepEqual(summary(await follower.next()), [[2], [["missed", 2]]]);
});

Deno.test("the supervisor's holes come once, after the rows before them", async () => {
  const { cache, append } = countingCache(100);
  const report = (cause, until) =>
    cache.amend({
      hole: {
        cause,
        reason: "",
        since: 0,
        until,
        version: cache.holesVersion + 1,
        nextId: cache.end,
      },
    });
  append(2);
  report("refused", 1);
  append(2);
  report("device", NaN);
  const follow = (from) => new Follower(localSource(() => cache), { from });
  const [all, fresh, timed] = [follow(1), follow("now"), follow({ time: 3.5 })];
  assert.deepEqual(summary(await all.next(1)), [[1], []]);
  assert.deepEqual(summary(await all.next(1)), [[2], [["refused"]]]);
  assert.deepEqual(summary(await all.next()), [[3, 4], [["device"]]]);
  assert.deepEqual(summary(await fresh.next()), [[], [["device"]]]);
  assert.deepEqual(summary(await timed.next()), [[4], [["device"]]]);
  append(1);
  report("device", 5);
  assert.deepEqual((await all.next()).holes, [{ cause: "device", reason: "", since: 0, until: 5 }]);
  assert.deepEqual(summary(await all.next()), [[], []]);
});

Deno.test("a hole that a supervisor left open ends with it, and those of the next one show", async () => {
  const withOpenHole = (cause, epoch, first, holesVersion) => {
    const ring = allocateRing(setupOf([{}]), first, 10);
    const origin = { epoch, first, mappingId: 0, holesVersion };
    const cache = Cache.create(ring, { rows: 10, bytes: Infinity }, origin);
    const hole = { cause, reason: "", since: 0, until: NaN };
    cache.amend({ hole: { ...hole, version: holesVersion + 1, nextId: first } });
    cache.amend({ health: { condition: "stale", reason: "", since: first } });
    return cache;
  };
  let cache = withOpenHole("silent", "a", 1, 0);
  const source = localSource(() => cache);
  // With durable ids, a client stays before the jump until a row follows it.
  const collect = async (id, max) => ({ ...await source.collect(id, max), nextId: 1, missed: 0 });
  const follower = new Follower({ ...source, collect });
  const next = async () =>
    (await follower.next()).holes.map(({ cause, until }) => `${cause} ${until ? "over" : "open"}`);
  assert.deepEqual(await next(), ["silent open"]);
  // As after a crash with durable ids, with no measurement since.
  cache = withOpenHole("device", "a", 100_001, 2 ** 32);
  assert.deepEqual(await next(), ["silent over", "device open"]);
  assert.deepEqual(await next(), []);
  cache = withOpenHole("refused", "b", 1, 0);
  assert.deepEqual(await next(), ["stopped over", "device over", "refused open"]);
});
