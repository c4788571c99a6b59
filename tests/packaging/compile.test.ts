/**
 * Today's Deno downloads a runtime to compile with. Given itself in place of that, it makes a file
 * that does not run but embeds the same. What must be in it is worked out here from the source.
 */
import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { globSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath, pathToFileURL } from "node:url";
import { runProgram } from "../helpers/basics.ts";
import { freshClone, runTask, succeeded } from "./support.ts";

const STAND_IN = { DENORT_BIN: Deno.execPath() };

/** Follows imports, as Deno sees them, and `new URL(…, import.meta.url)`, as Deno does not. */
async function everythingLoaded(root: string) {
  const entries = new Set([pathToFileURL(join(root, "main.ts")).href]);
  const [files, packages, workers] = [new Set<string>(), new Set<string>(), new Set<string>()];
  for (const entry of entries) {
    const info = runProgram(Deno.execPath(), ["info", "--json", entry], { cwd: root });
    const { modules, npmPackages } = JSON.parse(await succeeded(info));
    for (const { specifier, npmPackage } of modules) {
      if (npmPackage) packages.add(npmPackages[npmPackage].name);
      if (!specifier.startsWith("file:")) continue;
      files.add(fileURLToPath(specifier));
      if (!specifier.endsWith(".ts")) continue;
      const source = Deno.readTextFileSync(new URL(specifier));
      for (const [, path] of source.matchAll(/new URL\(\s*"(.+?)",\s*import\.meta/g)) {
        const url = new URL(path, specifier);
        if (path.endsWith(".ts")) workers.add(url.href), entries.add(url.href);
        else if (Deno.statSync(url).isFile) files.add(fileURLToPath(url));
      }
    }
  }
  return { files, packages, workers };
}

Deno.test("deno task compile", async (t) => {
  using clone = freshClone();

  await t.step("embeds every worker, kind, asset and library", async () => {
    clone.write("lib/new/asset.bin", "an asset that no list knows of");
    clone.write("lib/new/helper.ts", `console.log(new URL("./asset.bin", import.meta.url));`);
    clone.write(
      "daemons/start-helper.ts",
      `new Worker(new URL("../lib/new/helper.ts", import.meta.url));`,
    );
    const main = join(clone.path, "main.ts");
    Deno.writeTextFileSync(main, `import "./daemons/start-helper.ts";\n`, { append: true });
    await succeeded(runTask(clone.path, ["compile"], STAND_IN));

    const name = Deno.build.os === "windows" ? "yaqherd.exe" : "yaqherd";
    const binary = Deno.readFileSync(join(clone.path, "dist", name));
    // On Linux it comes after the runtime, which would be slow to search.
    const start = Deno.build.os === "linux" ? Deno.statSync(Deno.execPath()).size - 2 ** 20 : 0;
    const embedded = Buffer.from(binary.subarray(start)).toString("latin1");
    // The project's files lie together, so a search that begins near the last find is short.
    let lastFind = 0;
    const isEmbedded = (path: string) => {
      const text = Buffer.from(Deno.readFileSync(path)).toString("latin1");
      const near = embedded.indexOf(text, lastFind - 2 ** 21);
      return (lastFind = near < 0 ? embedded.indexOf(text) : near) >= 0;
    };

    const { files, packages, workers } = await everythingLoaded(clone.path);
    assert.deepEqual([...files].filter((file) => !isEmbedded(file)), []);
    assert.deepEqual([...packages].filter((name) => !embedded.includes(`"name": "${name}"`)), []);
    for (const file of ["lib/new/asset.bin", "lib/web/page/index.html", "daemons/scpi-sensor.ts"]) {
      assert.ok(files.has(join(clone.path, file)), `the search missed ${file}`);
    }
    for (const file of globSync("{lib,daemons}/**/*.ts", { cwd: clone.path })) {
      const path = join(clone.path, file);
      const isWorker = /import .*\bparentPort\b/.test(Deno.readTextFileSync(path));
      // "init --driver" unpacks the test kit from the binary, though nothing in it imports that.
      assert.ok(isEmbedded(path), file);
      assert.ok(!isWorker || files.has(path), `the search missed the worker ${file}`);
    }
    assert.ok(workers.size >= 4 && packages.has("mongodb"));
    assert.ok(embedded.includes("leeoniya/uPlot"));
    assert.ok(!isEmbedded(join(clone.path, "scripts", "compile.ts")));
    assert.ok(!embedded.includes('"name": "playwright-core"'));
  });

  await t.step("passes --target on", async () => {
    const { code, stderr } = await runTask(clone.path, ["compile", "--target", "abacus"], STAND_IN);
    assert.notEqual(code, 0);
    assert.match(stderr, /abacus/);
    assert.match(stderr, /aarch64-unknown-linux-gnu/);
  });
});
