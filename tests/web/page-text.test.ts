import assert from "node:assert/strict";
import { join } from "node:path";
import { assetAt } from "../../lib/web/assets.ts";
import {
  bytesText,
  clockText,
  momentText,
  preciseText,
  rateText,
  steadyText,
  valueText,
} from "../../lib/web/page/format.js";
import { numberText } from "../../lib/web/page/value-text.js";
import { ROOT } from "../helpers/basics.ts";

Deno.test("every file of the page is served, and none builds markup from text", async () => {
  const folder = join(ROOT, "lib/web/page");
  for (const { name } of Deno.readDirSync(folder)) {
    if (name === "check.json") continue;
    const text = await assetAt(name === "index.html" ? "/" : `/page/${name}`)?.text();
    const source = name === "value-text.js" ? join("..", "..", "support", name) : name;
    assert.equal(text, Deno.readTextFileSync(join(folder, source)), name);
    assert.doesNotMatch(text!, /innerHTML|outerHTML|insertAdjacentHTML/);
  }
});

Deno.test("numbers keep their size and their sign", () => {
  const texts = (write: (value: never) => string, values: unknown[]) =>
    values.map((value) => write(value as never)).join(" | ");
  assert.equal(
    texts(valueText, [0, 1200, -1.5, 1234567.8, 2.5e-10, 1e300, "-Infinity", "NaN", null]),
    "0 | 1200 | −1.5 | 1234568 | 2.5e−10 | 1e300 | −∞ | NaN | –",
  );
  assert.equal(
    texts((value) => preciseText(value, "V"), [0, 1200, 100.5, 0.1 + 0.2, 2.5e-10, 1e100, null]),
    "0 V | 1200 V | 100.5 V | 0.3 V | 2.5e−10 V | 1e100 V | no value",
  );
  assert.equal(
    texts(rateText, [999_999.9, 10_000, 0.5, 1 / 60]),
    "1 MHz | 10 kHz | 0.5 Hz | every 60 s",
  );
  assert.equal(texts(bytesText, [0, 9216, 81.1e9, 2e12]), "0 bytes | 9 KiB | 75.5 GiB | 1.82 TiB");
});

Deno.test("scaled values and float32 values read as a person would write them", () => {
  const values = [4517 * 0.1, 314 * 1e-5, Math.fround(0.1), Math.fround(2.2e-7), 2 ** 53 - 1];
  const expected = ["451.7", "0.00314", "0.1", "2.2e-7", "9007199254740991"];
  for (const digits of [6, 12]) {
    assert.deepEqual(values.map((value) => numberText(value, digits)), expected);
  }
});

Deno.test("a live value keeps its width", () => {
  const widths = [21.3424, 21.34, 21.3].map((value) => steadyText(value).length);
  assert.deepEqual(widths, [7, 7, 7]);
});

Deno.test("a time is as exact as the plot, and rounds into the next second", () => {
  const time = new Date(2030, 0, 1, 12, 34, 56).getTime() / 1000;
  assert.equal(clockText(time + 0.000123, 1e-6), "12:34:56.000123");
  assert.equal(clockText(time + 0.9999, 0.002), "12:34:57.000");
  assert.equal(clockText(time, 300), "12:34");
  assert.match(momentText(new Date(2020, 0, 17, 12, 34, 56).getTime() / 1000), /17.*, 12:34:56$/);
});
