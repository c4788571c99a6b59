/** A store whose runs are read with a catalog's `root_map`, handlers and transforms. */
import type { AssetSettings } from "../catalog/asset-settings.ts";
import type { Store, StoredRun, Warn } from "../catalog/store.ts";
import { isRecorded } from "../documents/metadata.ts";
import { AssetRun } from "./asset-run.ts";
import { loadTransforms } from "./registry.ts";

/** Loads the transforms first, so that a bad one leaves no store open. */
export async function withAssets(
  settings: AssetSettings,
  warn: Warn,
): Promise<(store: Store) => Store> {
  const reading = { settings, transforms: await loadTransforms(settings, warn), warn };
  return (store) => ({
    location: store.location,
    async *find(filter): AsyncGenerator<StoredRun> {
      for await (const run of store.find(filter)) {
        // yaqherd's own runs hold all their values, and keep their quicker ways to be read.
        yield isRecorded(run.start) && reading.transforms.size === 0
          ? run
          : new AssetRun(run, reading);
      }
    },
    put: (run) => store.put(run),
    close: () => store.close(),
  });
}

/** The same run, with the values that it keeps outside in place of the references to them. */
export function filled(run: StoredRun): StoredRun {
  return run instanceof AssetRun ? run.filled() : run;
}

/** The run as it is stored, without any transform. */
export function asStored(run: StoredRun): StoredRun {
  return run instanceof AssetRun ? run.stored : run;
}
