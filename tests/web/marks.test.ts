import assert from "node:assert/strict";
import { alarmMarks, experimentMarks, holeMarks, joinNeighbours } from "../../lib/web/marks.ts";
import { range } from "../helpers/sample-runs.ts";

const spans = (marks) => marks.map(({ label, since, until }) => [label, since, until]);

Deno.test("an alarm is marked from its firing to its end, whatever is done to it between", () => {
  const change = (time, change, state = change, name = "hot") => (
    { time, change, state, name, daemon: "oven", message: "too hot" }
  );
  const changes = [
    change(0.5, "cleared", "ok", "early"),
    change(1, "pending"),
    change(2, "firing"),
    change(3, "acknowledged", "firing"),
    change(4, "unknown"),
    change(5, "cleared", "ok"),
    change(6, "firing", "firing", "old"),
    change(7, "removed", "firing", "old"),
    change(8, "firing"),
    change(9, "firing", "firing", "late"),
  ];
  const rows = [
    { name: "hot", state: "firing", since: 8, daemons: ["oven", "room"] },
    { name: "ancient", state: "firing", since: -9, daemons: [] },
  ];
  const marks = alarmMarks(changes, rows, { since: 0, until: 10 });
  assert.deepEqual(spans(marks), [
    ["early", 0, 0.5],
    ["hot", 2, 4],
    ["hot?", 4, 5],
    ["old", 6, 7],
    ["hot", 8, null],
    ["ancient", -9, null],
    ["late", 9, 10],
  ]);
  assert.deepEqual(marks[1].daemons, ["oven", "room"]);
});

Deno.test("only a run with new metadata starts an experiment", () => {
  const start = (time, more) => ({
    uid: `${time}`,
    time,
    scan_id: time,
    previous_run: "x",
    ...more,
  });
  const starts = [
    start(1, { sample: "A" }),
    start(2, { sample: "A", detectors: ["new"], mock: true, mocked: ["new"] }),
    start(3, { sample: "B" }),
    start(4, { sample: "B", previous_run: undefined }),
  ];
  assert.deepEqual(spans(experimentMarks(starts)), [["sample = B", 3, 3]]);
});

Deno.test("a hole that all daemons have is one mark, and so are many that share a pixel", () => {
  const hole = (daemon, since, until) => ({
    daemon,
    cause: "stopped",
    reason: "off",
    since,
    until,
  });
  const [both] = holeMarks([hole("a", 100, 200), hole("b", 100.1, 200.1)], 10);
  assert.equal(both.text, "a, b · stopped: off");
  const noise = range(10_000).map((at) => hole("a", at, at + 0.1));
  const marks = joinNeighbours(holeMarks([...noise, hole("a", 50_000, NaN)], 0.01), 60);
  assert.deepEqual(spans(marks), [["stopped", 0, 9999.1], ["stopped", 50_000, null]]);
  assert.match(marks[0].text, /the first of 10000/);
});
