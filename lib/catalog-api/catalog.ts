/** `openCatalog`, and the `Catalog` that it gives to users of `yaqherd/catalog`. */
import { withAssets } from "../assets/asset-store.ts";
import { withRoots } from "../catalog/asset-settings.ts";
import { UsageError } from "../support/errors.ts";
import { stderrLogger } from "../support/log.ts";
import { type Search, toFilter } from "../catalog/filter.ts";
import { locate, type Source, storeAt } from "../catalog/locate.ts";
import { findRun, runsAround, take } from "../catalog/lookup.ts";
import { Run } from "./run.ts";
import { onceEach, type Store, type Warn } from "../catalog/store.ts";
import { buildTable, gridOf, type TableOptions } from "../history/build-table.ts";
import type { Table } from "../tables/table.ts";

export interface CatalogOptions {
  /** Told once of each torn file, ignored option and the like. By default they go to stderr. */
  onWarning?: (message: string) => void;
  /** Where files outside the runs are now, by their recorded folder. Adds to `root_map`. */
  rootMap?: Readonly<Record<string, string>>;
}

/**
 * Opens a folder, a run file, a `mongodb://` URI, a databroker catalog YAML (`FILE#SOURCE` picks one
 * of its sources), or the source of this name on databroker's search path.
 */
export async function openCatalog(
  location: string,
  options: CatalogOptions = {},
): Promise<Catalog> {
  const log = stderrLogger("catalog");
  const warn = onceEach(options.onWarning ?? ((message) => log.warning(message)));
  return new Catalog(await openStore(await locate(location, warn), options.rootMap, warn), warn);
}

/** The runs of a source as they are read: with its transforms, and their outside files at hand. */
export async function openStore(
  source: Source,
  rootMap: CatalogOptions["rootMap"] = {},
  warn: Warn,
): Promise<Store> {
  const wrap = await withAssets(withRoots(source.assetSettings, rootMap), warn);
  return wrap(await storeAt(source, warn));
}

/** Runs in one place. Close it, or hold it with `await using`. */
export class Catalog implements AsyncDisposable {
  readonly #store: Store;
  readonly #warn: Warn;

  constructor(store: Store, warn: Warn) {
    this.#store = store;
    this.#warn = warn;
  }

  /** `-1` is the latest run; other numbers are a `scan_id`; text is also the start of a uid. */
  async get(reference: number | string, among: Search = {}): Promise<Run> {
    return new Run(await findRun(this.#store, reference, await toFilter(among)), this.#warn);
  }

  /** The latest runs, newest first. */
  last(count: number): Promise<Run[]> {
    return take(this.search(), count);
  }

  /** Newest first, and only as far as it is read. `since` and `until` go by a run's start. */
  async *search(search: Search = {}): AsyncGenerator<Run> {
    for await (const run of this.#store.find(await toFilter(search))) {
      yield new Run(run, this.#warn);
    }
  }

  /** One table of the rows from `since` to `until`, whichever runs they are in. */
  async table(options: TableOptions & Search): Promise<Table> {
    const filter = await toFilter(options);
    const range = { since: filter.since, until: filter.until };
    gridOf(options, range);
    const { runs, neighbours } = await runsAround(this.#store, filter);
    if (runs.length === 0) throw new UsageError(`no run in ${this.#store.location} matches`);
    return await buildTable({ runs, neighbours }, range, options, this.#warn);
  }

  close(): Promise<void> {
    return this.#store.close();
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }
}
