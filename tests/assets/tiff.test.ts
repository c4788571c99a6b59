// tifffile wrote each fixture from np.arange(126, dtype="u2").reshape(3, 6, 7), with imagej=True,
// truncate=True or both.
import assert from "node:assert/strict";
import { join } from "node:path";
import { readTiff } from "../../lib/assets/formats/tiff.ts";
import { ROOT, scratchFolder } from "../helpers/basics.ts";

const fixture = (name: string) => join(ROOT, "tests", "fixtures", "tiff", `${name}.tif`);

Deno.test("a stack is read whole, or not at all", async () => {
  const data = Uint16Array.from({ length: 126 }, (_, at) => at);
  assert.deepEqual(await readTiff(fixture("imagej")), { dtype: "uint16", shape: [3, 6, 7], data });
  for (const name of ["imagej-truncated", "tifffile-truncated"]) {
    await assert.rejects(readTiff(fixture(name)), /truncated stack, with fewer pages than images/);
  }
  using folder = scratchFolder();
  for (const length of [4, 100, 500, 800]) {
    const path = folder.write("cut.tif", Deno.readFileSync(fixture("imagej")).slice(0, length));
    await assert.rejects(readTiff(path), /the file is cut short/);
  }
});
