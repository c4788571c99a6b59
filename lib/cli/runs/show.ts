/** `yaqherd runs show`: prints what one run holds. */
import { isDeepStrictEqual } from "node:util";
import type { Note } from "../../alarms/types.ts";
import { AssetRun } from "../../assets/asset-run.ts";
import type { OutsideFile } from "../../assets/loader.ts";
import type { StoredRun } from "../../catalog/store.ts";
import { findRun } from "../../catalog/lookup.ts";
import { configurationOf, Run } from "../../catalog-api/run.ts";
import { localTimeText } from "../../support/time-text.ts";
import { toPythonJson } from "../../documents/json.ts";
import type { DataKey, Descriptor } from "../../documents/types.ts";
import { formatTable } from "../../support/format-table.ts";
import { counted, printable, truncate } from "../../support/text.ts";
import { noteLines } from "../notes.ts";
import { printLine } from "../output.ts";
import { strictJson } from "../strict-json.ts";
import { type CatalogChoice, warn, withStore } from "./context.ts";

interface Summary {
  location: string;
  start: object;
  stop: object | null;
  streams: Record<string, { rows: number; fields: Record<string, DataKey> }>;
  notes: Note[];
  devices: string[];
  fields: string[];
  outside_files: OutsideFile[];
  /** By device, then by stream. */
  configuration: Record<string, Record<string, Record<string, unknown>[]>>;
}

async function summarize(stored: StoredRun): Promise<Summary> {
  const run = new Run(stored, warn);
  const descriptors = await run.descriptors();
  const keysOf = (member: "object_keys" | "data_keys" | "configuration"): string[] => [
    ...new Set(descriptors.flatMap((descriptor) => Object.keys(descriptor[member]))),
  ];
  const streams = Object.entries(await run.streams()).map(([stream, rows]) => {
    const keys = descriptors.filter(({ name }) => name === stream).map((one) => one.data_keys);
    return [stream, { rows, fields: Object.assign({}, ...keys) }];
  });
  return {
    location: run.location,
    start: run.start,
    stop: await run.stop() ?? null,
    streams: Object.fromEntries(streams),
    notes: await notesOf(run, descriptors),
    devices: keysOf("object_keys"),
    fields: keysOf("data_keys"),
    outside_files: stored instanceof AssetRun ? await stored.outsideFiles() : [],
    configuration: Object.fromEntries(
      keysOf("configuration").map((device) => [device, configurationOf(descriptors, device)]),
    ),
  };
}

/** Found by source, since a daemon may have taken the stream's name. */
async function notesOf(run: Run, descriptors: readonly Descriptor[]): Promise<Note[]> {
  const holdsNotes = ({ name, data_keys }: Descriptor): boolean =>
    /^notes(_\d+)?$/.test(name) && Object.values(data_keys)[0]?.source === "yaqherd";
  const stream = descriptors.find(holdsNotes)?.name;
  if (stream === undefined) return [];
  const table = await run.table({ stream });
  const key = table.columns.at(-1)!.name;
  return (await Array.fromAsync(table.rows()))
    .map((row) => ({ time: row.time as number, text: String(row[key]) }))
    .sort((a, b) => a.time - b.time);
}

function printSection(title: string, rows: string[][]): void {
  printLine(`\n${printable(title)}`);
  if (rows.length > 0) printLine(formatTable(rows).replace(/^/gm, "  "));
}

function memberRows(document: object): string[][] {
  return Object.entries(document).map(([key, value]) => {
    if (key === "time" && typeof value === "number") return [key, localTimeText(value)];
    return [key, typeof value === "string" ? value : truncate(toPythonJson(value), 200)];
  });
}

function printOutsideFiles(files: readonly OutsideFile[]): void {
  if (files.length === 0) return;
  const missing = files.filter(({ exists }) => !exists).length;
  printSection(
    `Outside files: ${files.length}, ${missing > 0 ? `of which ${missing} missing` : "all there"}`,
    files.map(({ spec, exists, path }) => [spec, exists ? "there" : "MISSING", path]),
  );
  for (const { problem } of files) if (problem) warn(problem);
  if (missing > 0) warn("if the files have moved, say where with --root-map OLD=NEW");
}

function printSummary(summary: Summary): void {
  const { location, start, stop, notes, streams, devices, configuration } = summary;
  printLine(printable(location));
  printSection("Start", memberRows(start));
  printSection(stop ? "Stop" : "Stop: none; the run is still open", memberRows(stop ?? {}));
  if (notes.length > 0) {
    printLine(`\nNotes\n${notes.map(noteLines).join("\n").replace(/^/gm, "  ")}`);
  }
  printSection(`Devices: ${devices.join(", ") || "none"}`, []);
  printOutsideFiles(summary.outside_files);
  for (const [name, { rows, fields }] of Object.entries(streams)) {
    const lines = Object.entries(fields).map(([key, { dtype, shape, units }]) => [
      key,
      shape?.length ? `${dtype} [${shape.join(", ")}]` : dtype,
      units ?? "",
    ]);
    printSection(`Stream ${name}: ${counted(rows, "row")}`, lines);
  }
  for (const [device, byStream] of Object.entries(configuration)) {
    const versions = Object.values(byStream).flat().filter((data) => Object.keys(data).length > 0);
    const whole = versions.filter((data) => !versions.some((other) => isPartOf(data, other)));
    const distinct = new Map(whole.map((data) => [toPythonJson(data), data]));
    for (const [index, data] of [...distinct.values()].entries()) {
      printSection(`Configuration of ${device}${index > 0 ? ", changed" : ""}`, memberRows(data));
    }
  }
}

/** `primary` repeats a daemon's settings without its mappings and properties. That is no change. */
function isPartOf(part: Record<string, unknown>, whole: Record<string, unknown>): boolean {
  const keys = Object.keys(part);
  return keys.length < Object.keys(whole).length &&
    keys.every((key) => isDeepStrictEqual(part[key], whole[key]));
}

export function show(
  reference: string,
  options: CatalogChoice & { json?: boolean },
): Promise<void> {
  return withStore(options, async (store) => {
    const summary = await summarize(await findRun(store, reference));
    if (options.json) printLine(strictJson(summary, 2));
    else printSummary(summary);
  });
}
