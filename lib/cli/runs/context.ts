/** What the `runs` commands share: the catalog and the runs that they work on, and warnings. */
import { openStore } from "../../catalog-api/catalog.ts";
import { type Search, toFilter } from "../../catalog/filter.ts";
import { folderSource, locate, type Source } from "../../catalog/locate.ts";
import { findRun } from "../../catalog/lookup.ts";
import { onceEach, type Store, type StoredRun, type Warn } from "../../catalog/store.ts";
import { UsageError } from "../../support/errors.ts";
import { stderrLogger } from "../../support/log.ts";
import { clearProgress } from "../progress.ts";

export interface CatalogChoice {
  catalog?: string;
  config?: string;
  rootMap?: [string, string][];
}

export const warn: Warn = onceEach((message) => {
  clearProgress();
  stderrLogger("runs").warning(message);
});

export async function chosenSource({ catalog, config }: CatalogChoice): Promise<Source> {
  if (catalog !== undefined) return await locate(catalog, warn);
  const { readSupervisorSettings } = await import("../../config/settings.ts");
  const hint = "Say where the runs are with --catalog FOLDER.";
  const { record } = await readSupervisorSettings(config).catch((error) => {
    throw error instanceof UsageError ? new UsageError(`${error.message}\n${hint}`) : error;
  });
  if (!record) throw new UsageError(`the config has no [supervisor.record]\n${hint}`);
  return {
    ...folderSource(record.directory, record.format),
    willBePacked: record.pack_after !== null,
  };
}

export async function withStore(
  choice: CatalogChoice,
  work: (store: Store) => Promise<void>,
): Promise<void> {
  const store = await openStore(
    await chosenSource(choice),
    Object.fromEntries(choice.rootMap ?? []),
    warn,
  );
  try {
    await work(store);
  } finally {
    clearProgress();
    await store.close();
  }
}

/** The runs that are named, or else all that pass the filters, oldest first. */
export async function chosenRuns(
  store: Store,
  references: readonly string[],
  search: Search,
): Promise<StoredRun[]> {
  const filter = await toFilter(search);
  return references.length > 0
    ? await Array.fromAsync(references, (reference) => findRun(store, reference, filter))
    : (await Array.fromAsync(store.find(filter))).reverse();
}
