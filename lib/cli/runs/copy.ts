/** `yaqherd runs copy`: copies runs to another folder or to MongoDB. */
import { asStored } from "../../assets/asset-store.ts";
import { putWithFiles, writePortableCatalog } from "../../assets/copy-files.ts";
import type { Search } from "../../catalog/filter.ts";
import { locate, storeAt } from "../../catalog/locate.ts";
import type { RunFormat } from "../../documents/types.ts";
import { errorMessage, UsageError } from "../../support/errors.ts";
import { counted, printable } from "../../support/text.ts";
import { printLine } from "../output.ts";
import { clearProgress, progress } from "../progress.ts";
import { type CatalogChoice, chosenRuns, warn, withStore } from "./context.ts";

export function copy(
  destination: string,
  references: string[],
  options: CatalogChoice & Search & { format?: RunFormat; withFiles?: boolean },
): Promise<void> {
  if (/^-?\d+$/.test(destination)) {
    throw new UsageError(`the destination comes first: runs copy FOLDER ${destination}`);
  }
  return withStore(options, async (store) => {
    const runs = await chosenRuns(store, references, options);
    const source = await locate(destination, warn, true);
    const place = source.kind === "files" ? source.destination : undefined;
    if (options.withFiles && !place) throw new UsageError("--with-files needs a folder to copy to");
    if (options.format) {
      if (!place || (place.format ?? options.format) !== options.format) {
        throw new UsageError(`${destination} cannot hold ${options.format} files`);
      }
      place.format = options.format;
    }
    const target = await storeAt(source, warn);
    const tally = { "copied": 0, "updated": 0, "already there": 0, "failed": 0 };
    try {
      for (const [index, run] of runs.entries()) {
        const report = (): void => progress(() => `copying run ${index + 1} of ${runs.length}`);
        const timer = setInterval(report, 250);
        try {
          report();
          const putting = options.withFiles
            ? putWithFiles(run, target, place!.folder)
            : target.put(asStored(run));
          tally[await putting]++;
        } catch (error) {
          if (error instanceof UsageError) throw error;
          tally.failed++;
          warn(`cannot copy run ${run.start.uid}: ${errorMessage(error)}`);
          // A server that has gone would fail every other run too, slowly.
          if (/Network|ServerSelection/.test((error as Error).name)) break;
        } finally {
          clearInterval(timer);
        }
      }
      if (options.withFiles) await writePortableCatalog(place!.folder, warn);
    } finally {
      await target.close();
    }
    clearProgress();
    const parts = Object.entries(tally).filter(([, count]) => count > 0);
    const outcome = parts.map(([name, count]) => `${count} ${name}`).join(", ") || "nothing to do";
    printLine(printable(`${counted(runs.length, "run")} to ${target.location}: ${outcome}`));
    if (tally.failed > 0) throw new Error("not every run was copied; running this again is safe");
  });
}
