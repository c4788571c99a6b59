import assert from "node:assert/strict";
import { globSync } from "node:fs";
import { dirname, join, relative } from "node:path";
import { ROOT } from "./helpers/basics.ts";

/** Low to high. A folder imports only from itself and from the rows above its own. */
const LAYERS = [
  ["support"],
  ["ring", "documents", "formula", "notify"],
  ["links", "yaq", "follow", "packed"],
  ["driver", "client", "catalog", "streams", "durable"],
  ["tables", "outputs", "assets"],
  ["daemons", "history", "housekeeping"],
  ["kinds", "catalog-api"],
  ["config", "host", "flyers"],
  ["supervisor"],
  ["recorder"],
  ["alarms"],
  ["web"],
  ["testing"],
  ["cli"],
];

// Users' import maps name lib/catalog/mod.ts, so it cannot move to the folder that it exports.
const folderOf = (file: string) =>
  file === "lib/catalog/mod.ts" ? "catalog-api" : file.replace(/^lib\//, "").split("/")[0];
const layerOf = (file: string) => LAYERS.findIndex((row) => row.includes(folderOf(file)));

/** The project's files that one imports, and its packages. `runtime` leaves out lazy and type imports. */
function importsOf(file: string, runtime = false): string[] {
  const pattern = runtime
    ? /^(?:import|export)(?! type)[^;]*? from "([^"]+)"/gm
    : /(?:from |import\()"([^"]+)"/g;
  return [...Deno.readTextFileSync(join(ROOT, file)).matchAll(pattern)].map(([, name]) =>
    name.startsWith(".")
      ? relative(ROOT, join(ROOT, dirname(file), name))
      : name.replace(/^yaqherd\/(.*)/, "lib/$1/mod.ts")
  );
}

const isOurs = (name: string) => /^(lib|daemons)\//.test(name);

Deno.test("imports point one way", () => {
  const files = globSync("{lib,daemons}/**/*.ts", { cwd: ROOT });
  assert.ok(files.length > 100);
  assert.deepEqual(files.filter((file) => layerOf(file) < 0), []);
  const upward = files.flatMap((file) =>
    importsOf(file)
      .filter((name) => isOurs(name) && folderOf(name) !== folderOf(file))
      .filter((name) => layerOf(name) >= layerOf(file))
      .map((name) => `${file} imports ${name}`)
  );
  assert.deepEqual(upward, []);
});

Deno.test("only lib/kinds imports the daemons, and nothing but a test imports from tests/", () => {
  const strays = globSync("{lib,daemons,scripts}/**/*.ts", { cwd: ROOT }).flatMap((file) =>
    importsOf(file)
      .filter((name) =>
        name.startsWith("tests/") ||
        name.startsWith("daemons/") && !["daemons", "kinds"].includes(folderOf(file))
      )
      .map((name) => `${file} imports ${name}`)
  );
  assert.deepEqual(strays, []);
});

Deno.test("a worker loads no package unless its driver needs it", () => {
  const loaded = new Set(["lib/host/worker.ts"]);
  for (const file of loaded) {
    if (isOurs(file)) importsOf(file, true).forEach((name) => loaded.add(name));
  }
  assert.ok(loaded.has("lib/ring/ring.ts"));
  const packages = [...loaded].filter((name) => !isOurs(name) && !name.startsWith("node:"));
  // Its 4 kB suggest the right word in any driver's error messages.
  assert.deepEqual(packages, ["fastest-levenshtein"]);
});

Deno.test("no file imports itself through others, not even for a type", () => {
  const files = new Set(globSync("{lib,daemons}/**/*.{ts,js}", { cwd: ROOT }));
  const cleared = new Set<string>();
  const circles: string[] = [];
  const visit = (file: string, trail: string[]) => {
    if (trail.includes(file)) circles.push([...trail.slice(trail.indexOf(file)), file].join(" → "));
    else if (!cleared.has(file)) {
      for (const name of new Set(importsOf(file)).intersection(files)) {
        visit(name, [...trail, file]);
      }
      cleared.add(file);
    }
  };
  for (const file of files) visit(file, []);
  assert.deepEqual(circles, []);
});
