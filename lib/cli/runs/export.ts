/** `yaqherd runs export`: writes a table of runs as CSV or Parquet. */
import { dirname, extname } from "node:path";
import { Catalog } from "../../catalog-api/catalog.ts";
import type { Search } from "../../catalog/filter.ts";
import type { TableOptions } from "../../history/build-table.ts";
import { type ExportOptions, exportTable } from "../../tables/export.ts";
import { UsageError } from "../../support/errors.ts";
import { statOf, writeAllSync, writeThenRename } from "../../support/files.ts";
import { writeToStderr } from "../../support/stderr.ts";
import { counted, printable } from "../../support/text.ts";
import { writeOut } from "../output.ts";
import { clearProgress, progress } from "../progress.ts";
import { type CatalogChoice, warn, withStore } from "./context.ts";
import { collectGarbageOften, collectingGarbage } from "./garbage.ts";

type Options = CatalogChoice & Search & TableOptions & Omit<ExportOptions, "onProgress"> & {
  output?: string;
};

function formatFor(output: string | undefined, asked: Options["format"]): Options["format"] {
  const extension = extname(output ?? "").toLowerCase();
  // With the first two, the export could overwrite a run.
  if ([".msgpack", ".jsonl", ".xlsx", ".xls", ".json", ".h5"].includes(extension)) {
    throw new UsageError(`cannot export to ${output}: name a .csv or a .parquet file`);
  }
  if (output !== undefined && !statOf(dirname(output))?.isDirectory) {
    throw new UsageError(`cannot write ${output}: there is no folder ${dirname(output)}`);
  }
  if (output !== undefined && statOf(output)?.isDirectory) {
    throw new UsageError(`cannot write ${output}: it is a folder`);
  }
  const format = asked ?? ([".parquet", ".pq"].includes(extension) ? "parquet" : "csv");
  if (format === "parquet" && output === undefined && Deno.stdout.isTerminal()) {
    throw new UsageError("Parquet is not for a terminal: name a file with -o");
  }
  return format;
}

/** A file appears only when it is whole, so a failed export is not mistaken for a short table. */
async function save(chunks: AsyncIterable<Uint8Array>, output: string): Promise<void> {
  const write = async (file: Deno.FsFile): Promise<void> => {
    for await (const chunk of chunks) writeAllSync(file, chunk);
  };
  const present = statOf(output);
  // A pipe or a device, such as /dev/stdout, cannot be replaced by a rename.
  if (present && !present.isFile) {
    using device = await Deno.open(output, { write: true, create: true, truncate: true });
    return await write(device);
  }
  const path = present ? await Deno.realPath(output) : output;
  await writeThenRename(`${path}.partial`, path, write);
}

export function exportRuns(reference: string | undefined, options: Options): Promise<void> {
  const { since, until, where, text } = options;
  if ([reference, since, until, where, text].every((given) => given === undefined)) {
    throw new UsageError("say what to export: a run (-1 is the latest), or --since and --until");
  }
  const output = options.output === "-" ? undefined : options.output;
  const format = formatFor(output, options.format);
  const plan = {
    ...options,
    onProgress: (done: number, runs: number) =>
      progress(() => `looking through run ${done + 1} of ${runs}`),
  };
  return withStore(options, async (store) => {
    using _collector = options.every === undefined ? undefined : collectGarbageOften();
    const catalog = new Catalog(store, warn);
    const table = reference === undefined
      ? await catalog.table(plan)
      : await (await catalog.get(reference, { where, text })).table(plan);
    const isScrolling = output === undefined && Deno.stdout.isTerminal();
    let written = 0;
    const exported = exportTable(table, {
      format,
      utc: options.utc,
      units: options.units,
      onProgress(rows, pass): void {
        if (pass === "writing") written = rows;
        if (!isScrolling) progress(() => `${pass}: ${counted(rows, "row")}`);
      },
    });
    // A byte of Parquet leaves more garbage than a byte of CSV.
    const chunks = collectingGarbage(exported, format === "parquet" ? 4 << 20 : 16 << 20);
    if (output !== undefined) await save(chunks, output);
    else for await (const chunk of chunks) writeOut(chunk);
    clearProgress();
    if (written === 0) warn("the table has no rows");
    else if (output) writeToStderr(`Wrote ${counted(written, "row")} to ${printable(output)}\n`);
  });
}
