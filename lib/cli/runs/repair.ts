/** `yaqherd runs repair`: mends torn run files, and closes runs that have no stop document. */
import { filesOf, FileStore } from "../../catalog/files/file-store.ts";
import { mayHaveOtherWriter } from "../../catalog/files/other-writers.ts";
import { isSavedInOtherForm, OTHER_FORM } from "../../catalog/files/start-fault.ts";
import { findRun } from "../../catalog/lookup.ts";
import { describeMending, mendRunFile } from "../../documents/mend.ts";
import { readStop } from "../../documents/read.ts";
import { isPackedPath } from "../../packed/paths.ts";
import { PackedRun } from "../../packed/read.ts";
import { errorMessage, UsageError } from "../../support/errors.ts";
import { statOf } from "../../support/files.ts";
import { counted, printable } from "../../support/text.ts";
import { printLine } from "../output.ts";
import { clearProgress, progress } from "../progress.ts";
import { type CatalogChoice, chosenSource, warn } from "./context.ts";

async function chosenFiles(references: string[], choice: CatalogChoice): Promise<string[]> {
  const isFile = (path: string): boolean =>
    /\.(msgpack|jsonl)$/i.test(path) && statOf(path)?.isFile === true;
  if (references.length > 0 && references.every(isFile)) return references;
  const source = await chosenSource(choice);
  if (source.kind !== "files") throw new UsageError("only files can be repaired, not a MongoDB");
  if (references.length === 0) return filesOf(source);
  const store = new FileStore(source, () => {});
  return await Array.fromAsync(
    references,
    async (reference) => isFile(reference) ? reference : (await findRun(store, reference)).path!,
  );
}

export async function repair(
  references: string[],
  options: CatalogChoice & { force?: boolean },
): Promise<void> {
  const paths = await chosenFiles(references, options);
  let [changed, failed] = [0, 0];
  for (const [index, path] of paths.entries()) {
    progress(() => `checking file ${index + 1} of ${paths.length}`);
    try {
      if (isPackedPath(path)) {
        // A packed run cannot be mended. Reading all of it checks its checksums.
        for (const record of new PackedRun(path).records()) record.read();
        continue;
      }
      if (!options.force && !readStop(path) && mayHaveOtherWriter(path)) {
        warn(`${path}: another program may still be writing it; if not, add --force`);
        continue;
      }
      if (isSavedInOtherForm(path)) throw new Error(`it ${OTHER_FORM}`);
      const mending = await mendRunFile(path);
      if (mending.outcome === "sound") continue;
      if (mending.outcome !== "live") changed++;
      clearProgress();
      printLine(printable(describeMending(path, mending)));
    } catch (error) {
      // It was packed meanwhile.
      if (!statOf(path)) continue;
      failed++;
      warn(`cannot repair ${path}: ${errorMessage(error)}`);
    }
  }
  clearProgress();
  printLine(`Checked ${counted(paths.length, "file")} and repaired ${changed}.`);
  if (failed > 0) throw new Error(`${counted(failed, "file")} could not be repaired`);
}
