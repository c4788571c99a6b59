/** `yaqherd runs pack`: rewrites closed runs as Parquet. */
import type { Search } from "../../catalog/filter.ts";
import { isBeingWritten } from "../../documents/run-file.ts";
import { packRun, RunInUse } from "../../packed/pack.ts";
import { bytesOfRun, isPackedPath } from "../../packed/paths.ts";
import { errorMessage, UsageError } from "../../support/errors.ts";
import { statOf } from "../../support/files.ts";
import { counted, formatBytes } from "../../support/text.ts";
import { printLine } from "../output.ts";
import { clearProgress, progress } from "../progress.ts";
import { type CatalogChoice, chosenRuns, warn, withStore } from "./context.ts";

export function pack(references: string[], options: CatalogChoice & Search): Promise<void> {
  return withStore(options, async (store) => {
    const runs = await chosenRuns(store, references, options);
    const paths = runs.map(({ path }) => {
      if (path === undefined) throw new UsageError("only files can be packed, not a MongoDB");
      return path;
    }).filter((path) => !isPackedPath(path));
    let [packed, inUse, failed, before, after] = [0, 0, 0, 0, 0];
    for (const [index, path] of paths.entries()) {
      progress(() => `packing run ${index + 1} of ${paths.length}`);
      try {
        if (isBeingWritten(path)) throw new RunInUse();
        const size = bytesOfRun(path);
        after += bytesOfRun(await packRun(path));
        before += size;
        packed++;
      } catch (error) {
        if (error instanceof RunInUse) inUse++;
        // A file that is gone was packed or deleted by the supervisor meanwhile.
        else if (statOf(path)) {
          failed++;
          warn(`cannot pack ${path}: ${errorMessage(error)}`);
        }
      }
    }
    clearProgress();
    printLine(
      `Packed ${counted(packed, "run")}` +
        (packed > 0 ? `, from ${formatBytes(before)} to ${formatBytes(after)}.` : ".") +
        (inUse > 0 ? ` Left ${inUse} that ${inUse === 1 ? "is" : "are"} being written.` : ""),
    );
    if (failed > 0) {
      throw new Error(`${counted(failed, "run")} could not be packed; nothing was lost`);
    }
  });
}
