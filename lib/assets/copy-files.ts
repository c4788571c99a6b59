/** Copies the files that a run refers to, and makes the run's copy refer to the copies. */
import { createHash } from "node:crypto";
import { copyFile } from "node:fs/promises";
import { basename, dirname, isAbsolute, join, relative, sep } from "node:path";
import { pathToFileURL } from "node:url";
import { toFilter } from "../catalog/filter.ts";
import { folderSource } from "../catalog/locate.ts";
import type { CopyOutcome, Store, StoredRun, Warn } from "../catalog/store.ts";
import { replaceFile, statOf, writeFileAtomically } from "../support/files.ts";
import { AssetRun } from "./asset-run.ts";
import { MissingFileError } from "./built-in.ts";
import { collectReferences, type Resource } from "./references.ts";
import type { Transform } from "./registry.ts";
import { mappedPath } from "./root-map.ts";

const FILES = "files";
const CATALOG = "catalog.yml";
const CATALOG_HEADING =
  "# Written by yaqherd. It finds the runs and their files wherever it is moved.";

/** @param folder The folder of `target`, which gets the files too. */
export async function putWithFiles(
  run: StoredRun,
  target: Store,
  folder: string,
): Promise<CopyOutcome> {
  if (!(run instanceof AssetRun)) return await target.put(run);
  const outcome = await target.put(await withCopiedFiles(run, join(folder, FILES)));
  if (outcome !== "already there") return outcome;
  for await (const copy of target.find({ ...await toFilter({}), uidPrefix: run.start.uid })) {
    const { resources, datums, ranges } = await collectReferences(copy.documents());
    const isOutside = ({ resource }: { resource: string }): boolean =>
      !/\/files\/[0-9a-f]{16}\//.test(mappedPath(resources.get(resource) ?? {}, {}));
    if (![...datums.values(), ...ranges].some(isOutside)) continue;
    throw new Error(`${copy.location} was copied without its files; remove it, and copy again`);
  }
  return outcome;
}

/** A catalog for databroker and yaqherd, whose `root_map` lets the folder be moved. */
export async function writePortableCatalog(folder: string, warn: Warn): Promise<void> {
  const { catalogYaml, sourceInFile } = await import("../catalog/databroker-config.ts");
  const path = join(folder, CATALOG);
  if (statOf(path) && !Deno.readTextFileSync(path).startsWith(CATALOG_HEADING)) {
    return warn(`${path} is not yaqherd's, and stays as it is`);
  }
  // Runs that were copied before the folder was moved name its earlier places.
  const earlier = statOf(path) && sourceInFile(path, undefined, () => {}).assetSettings?.rootMap;
  const roots = [...Object.keys(earlier ?? {}), join(folder, FILES)];
  const rootMap = Object.fromEntries(roots.map((root) => [root, `{{ CATALOG_DIR }}/${FILES}`]));
  const yaml = catalogYaml(folderSource(folder), basename(folder), undefined, {
    rootMap,
    folder: "{{ CATALOG_DIR }}",
  });
  await writeFileAtomically(path, `${CATALOG_HEADING}\n${yaml}`);
}

/** Gives the run to store in place of `run`. `root` is the folder for the files of all runs. */
async function withCopiedFiles(run: AssetRun, root: string): Promise<StoredRun> {
  const files = await run.outsideFiles();
  const unusable = files.find(({ exists, problem }) => problem || !exists);
  if (unusable?.problem) throw new Error(unusable.problem);
  if (unusable) throw new MissingFileError(unusable.path);
  const { resources } = await run.references();
  const newPaths = new Map<string, string>();
  for (const [uid, own] of Map.groupBy(files, ({ resource }) => resource)) {
    const path = mappedPath(resources.get(uid)!, run.reading.settings.rootMap);
    const isFolder = statOf(path)?.isDirectory;
    const from = isFolder ? path : dirname(path);
    // Named after the old folder, so that resources which share a file share its copy.
    const folder = createHash("sha256").update(`${run.start.uid} ${from}`).digest("hex")
      .slice(0, 16);
    for (const file of own) await copyInto(join(root, folder), from, file.path);
    newPaths.set(uid, `${folder}/${isFolder ? "" : basename(path)}`);
  }
  const relocate = (resource: Resource): Resource => {
    const path = newPaths.get(resource.uid);
    if (path === undefined) return resource;
    if (!("uri" in resource)) {
      const path_semantics = sep === "/" ? "posix" : "windows";
      return { ...resource, root, resource_path: path, path_semantics };
    }
    return { ...resource, uri: `file://localhost${pathToFileURL(join(root, path)).pathname}` };
  };
  const transforms = new Map(
    ["resource", "stream_resource"].map((name) => [name, relocate as Transform]),
  );
  // The target counts only events, when it compares its copy with the original.
  const spans: StoredRun["spans"] = (descriptors) => run.stored.spans(descriptors);
  return Object.assign(new AssetRun(run.stored, { ...run.reading, transforms }), { spans });
}

async function copyInto(folder: string, from: string, file: string): Promise<void> {
  const name = relative(from, file);
  if (name.split(sep)[0] === ".." || isAbsolute(name)) {
    throw new Error(`${file} lies outside ${from}, the folder of its resource`);
  }
  const target = join(folder, name);
  const [source, copy] = [Deno.statSync(file), statOf(target)];
  if (copy?.size === source.size && Number(copy.mtime) >= Number(source.mtime)) return;
  await Deno.mkdir(dirname(target), { recursive: true });
  const partial = `${target}.partial`;
  await copyFile(file, partial);
  {
    await Deno.chmod(partial, 0o644).catch(() => {}); // The original may be read-only.
    using written = await Deno.open(partial, { write: true });
    await written.sync();
  }
  await replaceFile(partial, target);
}
