import assert from "node:assert/strict";
import { parseDuration } from "../../lib/support/duration.ts";
import { parseMoment, parseRange } from "../../lib/support/parse-time.ts";

/** Thursday, in the machine's zone, whichever that is. */
const NOW = new Date(2026, 2, 5, 10, 30);
const local = (...parts) => new Date(...parts).getTime() / 1000;
const utc = (...parts) => Date.UTC(...parts) / 1000;

Deno.test("times are read as people type them", async () => {
  const tuesday = local(2026, 2, 3, 14);
  for (
    const [text, seconds] of [
      ["2026-03-03 14:00", tuesday],
      ["2026-03-03T14:00:00.000250", tuesday + 0.00025],
      ["Tuesday 14:00:00.5", tuesday + 0.5],
      ["2026-03-03 14:00:00.25 EST", utc(2026, 2, 3, 19) + 0.25],
      ["3.3.2026 14:00", tuesday],
      ["midnight", local(2026, 2, 5)],
      ["2h", NOW.getTime() / 1000 - 7200],
      ["2026/3/3 2pm", tuesday],
      ["2026-03-03 9:05", local(2026, 2, 3, 9, 5)],
      ["Tuesday 14:00", tuesday],
      ["last tuesday at 2pm", tuesday],
      ["3 March 2026 14:00", tuesday],
      ["March 3, 2026 2:00 PM", tuesday],
      ["Friday", local(2026, 1, 27)],
      ["Thursday", local(2026, 2, 5)],
      ["Thursday 14:00", local(2026, 1, 26, 14)],
      ["Thursday 9:00", local(2026, 2, 5, 9)],
      ["today 14:00", local(2026, 2, 5, 14)],
      ["April 1", local(2025, 3, 1)],
      ["yesterday", local(2026, 2, 4)],
      ["today", local(2026, 2, 5)],
      ["yesterday noon", local(2026, 2, 4, 12)],
      ["9:15", local(2026, 2, 5, 9, 15)],
      ["now", NOW.getTime() / 1000],
      ["90m ago", NOW.getTime() / 1000 - 5400],
      ["2 days ago", NOW.getTime() / 1000 - 172_800],
      ["2026", local(2026, 0, 1)],
      ["2026-02", local(2026, 1, 1)],
      ["20260303", local(2026, 2, 3)],
      ["01.02.2026", local(2026, 1, 1)],
      ["25/02/2026 08:00", local(2026, 1, 25, 8)],
      ["2/25/2026", local(2026, 1, 25)],
      ["1772546400.5", 1772546400.5],
      ["20260303T140000Z", utc(2026, 2, 3, 14)],
      ["2026-03-03T14:00:00-05:00", utc(2026, 2, 3, 19)],
      ["2026-03-03 14:00:00+0530", utc(2026, 2, 3, 8, 30)],
      ["2026-03-03 14:00 UTC", utc(2026, 2, 3, 14)],
      ["2026-07-01 14:00 Europe/Berlin", utc(2026, 6, 1, 12)],
      ["2026-03-03 14:00 EST", utc(2026, 2, 3, 19)],
    ]
  ) assert.equal(await parseMoment(text, NOW), seconds, text);
});

Deno.test("what could mean two times, or none, is refused", async () => {
  for (
    const [text, message] of [
      ["01/02/2026", /more than one date/],
      ["3/4", /more than one date/],
      ["2026-10-25 02:30 Europe/Berlin", /add \+02:00 or \+01:00/],
      ["2026-02-30", /cannot read/],
      ["2026-03-03 25:00", /cannot read/],
      ["Tuesday-ish or so", /cannot read/],
      ["2026-03-03 14:00 Mars/Olympus", /cannot read/],
      ["", /cannot read/],
    ]
  ) await assert.rejects(parseMoment(text, NOW), message, text);
  await assert.rejects(parseRange("2026-03-03", "2026-03-03", NOW), /range is empty/);
});

Deno.test("a time of day ends a range on the day that it began, or the next", async () => {
  assert.equal((await parseRange("Tuesday 14:00", "15:00", NOW)).until, local(2026, 2, 3, 15));
  assert.equal((await parseRange("Monday", "Thursday 14:00", NOW)).until, local(2026, 2, 5, 14));
  assert.equal((await parseRange("Tuesday 22:00", "6am", NOW)).until, local(2026, 2, 4, 6));
  assert.equal((await parseRange("Tuesday 22:00", "midnight", NOW)).until, local(2026, 2, 4));
  assert.equal((await parseRange("Tuesday", "0:00:00.5", NOW)).until, local(2026, 2, 3) + 0.5);
});

Deno.test("a time of day ends a range in its own zone or that of the start, beside a clock change too", async () => {
  for (
    const [since, until, seconds] of [
      ["2026-03-03 14:00 UTC", "15:00 UTC", utc(2026, 2, 3, 15)],
      ["2026-03-03 22:00 +01:00", "6am", utc(2026, 2, 4, 5)],
      ["2026-03-03 14:00 Asia/Tokyo", "15:00", utc(2026, 2, 3, 6)],
      ["2025-10-25 01:00 Europe/Berlin", "02:30", utc(2025, 9, 25, 0, 30)],
      ["2025-10-26 14:00 Europe/Berlin", "02:30", utc(2025, 9, 27, 1, 30)],
      ["2025-10-25 22:00 Europe/Berlin", "6am", utc(2025, 9, 26, 5)],
    ]
  ) assert.equal((await parseRange(since, until, NOW)).until, seconds, `${since} to ${until}`);
  await assert.rejects(parseRange("2025-10-25 22:00 Europe/Berlin", "02:30", NOW), /clocks change/);
  await assert.rejects(parseRange("2026-03-03 14:00 EST", "15:00", NOW), /America\/New_York/);
  await assert.rejects(parseRange("2026-03-03 14:00", "15:00 EST", NOW), /America\/New_York/);
});

Deno.test("durations", () => {
  const texts = ["10s", "1.5 min", "1h30m", "250ms", "2 Weeks", "10", 0.5];
  assert.deepEqual(texts.map(parseDuration), [10, 90, 5400, 0.25, 1_209_600, 10, 0.5]);
  for (const text of ["3 fortnights", "1h 2x", "1,5h", "-1h", "0s", "", "about 1h", -3]) {
    assert.equal(parseDuration(text), undefined, String(text));
  }
});
