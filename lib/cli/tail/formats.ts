/** The three forms in which `tail` prints: JSON, CSV and a table for people. */
import { csvChunks } from "../../tables/csv.ts";
import { Table } from "../../tables/table.ts";
import { isoTimeFormatter } from "../../support/time-text.ts";
import { cellAt } from "../../documents/columns.ts";
import { Extremes, realValues } from "../../ring/values.ts";
import { isNDArray } from "../../support/ndarray.ts";
import { printable } from "../../support/text.ts";
import { numberText } from "../../support/value-text.js";
import { strictJson } from "../strict-json.ts";
import type { Batch } from "./batch.ts";

type Chunks = Iterable<string> | AsyncIterable<Uint8Array>;
type Format = (batch: Batch, needsHeading: boolean) => Chunks;

function rowsOf({ count, values }: Batch): unknown[][] {
  return Array.from({ length: count }, (_, row) => values.map((column) => cellAt(column, row)));
}

export function jsonFormat(): Format {
  return (batch) => {
    const line = (cells: unknown[]): string =>
      strictJson(Object.fromEntries(batch.columns.map(({ name }, at) => [name, cells[at]])));
    return [`${rowsOf(batch).map(line).join("\n")}\n`];
  };
}

/** The same CSV as `runs export` writes. */
export function csvFormat(): Format {
  const chunksOf = (
    columns: Batch["columns"],
    batches: Batch["values"][],
  ): AsyncIterable<Uint8Array> => csvChunks(new Table(columns, () => ReadableStream.from(batches)));
  // `csvChunks` starts every table with the heading, which is cut off all but the first batch.
  let headingBytes = 0;
  return async function* ({ columns, values }, needsHeading): AsyncGenerator<Uint8Array> {
    if (needsHeading) {
      for await (const heading of chunksOf(columns, [])) headingBytes = heading.length;
    }
    let skipped = needsHeading ? 0 : headingBytes;
    for await (const chunk of chunksOf(columns, [values])) {
      yield chunk.subarray(skipped);
      skipped = 0;
    }
  };
}

/** For people: local time of day, seven digits, and an array's shape and range. */
export function tableFormat(): Format {
  const isoTime = isoTimeFormatter(false);
  let widths: number[] = [];
  return (batch, needsHeading) => {
    const rows = rowsOf(batch).map(([time, ...cells]) => [
      isoTime(time as number).slice(11, 23),
      ...cells.map(cellText),
    ]);
    if (needsHeading) {
      const channels = batch.columns.slice(2)
        .map(({ name, units }) => printable(units ? `${name} (${units})` : name));
      rows.unshift(["time", "id", ...channels]);
      widths = [12, 10, ...channels.map(() => 13)];
    }
    for (const row of rows) {
      row.forEach(({ length }, at) => widths[at] = Math.max(widths[at], length));
    }
    const line = ([time, ...cells]: string[]): string =>
      [time.padEnd(widths[0]), ...cells.map((cell, at) => cell.padStart(widths[at + 1]))].join(
        "  ",
      );
    return [`${rows.map(line).join("\n")}\n`];
  };
}

function cellText(value: unknown): string {
  if (typeof value === "number") return numberText(value);
  if (!isNDArray(value)) return printable(`${value}`);
  if (value.shape.length === 0) return `[${Array.from(value.data as Float64Array, cellText)}]`;
  const numbers = realValues(value);
  const { min, max } = new Extremes().take(numbers, 0, numbers.length);
  return `[${value.shape.join("x")}]${min <= max ? ` ${cellText(min)} to ${cellText(max)}` : ""}`;
}
