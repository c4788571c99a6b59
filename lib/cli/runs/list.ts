/** `yaqherd runs list`: prints a line for each run, newest first. */
import { type Search, toFilter } from "../../catalog/filter.ts";
import type { StoredRun } from "../../catalog/store.ts";
import { durationText, localTimeText } from "../../support/time-text.ts";
import { toPythonJson } from "../../documents/json.ts";
import { formatTable } from "../../support/format-table.ts";
import { printable, truncate } from "../../support/text.ts";
import { writeToStderr } from "../../support/stderr.ts";
import { printLine, writeOut } from "../output.ts";
import { strictJson } from "../strict-json.ts";
import { type CatalogChoice, withStore } from "./context.ts";

const HEADING = ["SCAN", "UID", "STARTED", "LASTED", "STATUS", "ROWS", "METADATA"];

/** Start metadata that programs write, and that would crowd out the user's own. */
const ROUTINE_KEYS =
  /^(uid|time|scan_id|previous_run|config_file|versions|hints|plan_(type|args|pattern.*)|num_(points|intervals))$/;

/** Sorts the user's own metadata first, because the line is cut short. */
function rankOf([key, value]: [string, unknown]): number {
  return typeof value === "object" ? 2 : Number(key === "hostname" || value === "record");
}

async function rowOf(run: StoredRun): Promise<string[]> {
  const { start } = run;
  const stop = await run.quickStop();
  const counts = stop?.num_events && Object.values(stop.num_events);
  const metadata = Object.entries(start)
    .filter(([key]) => !ROUTINE_KEYS.test(key))
    .sort((a, b) => rankOf(a) - rankOf(b))
    .map(([key, value]) => `${key}=${typeof value === "string" ? value : toPythonJson(value)}`);
  return [
    String(start.scan_id ?? ""),
    start.uid.slice(0, 8),
    localTimeText(start.time),
    stop ? durationText(stop.time - start.time) : "",
    stop?.exit_status ?? "open",
    counts ? String(counts.reduce((sum, count) => sum + Number(count), 0)) : "",
    truncate(metadata.join(" "), 80),
  ];
}

export function list(
  options: CatalogChoice & Search & { last?: number; json?: boolean },
): Promise<void> {
  return withStore(options, async (store) => {
    const rows = [HEADING];
    let count = 0;
    for await (const run of store.find(await toFilter(options))) {
      if (options.json) writeOut(`${count === 0 ? "[" : ","}\n${strictJson(run.start)}`);
      else rows.push(await rowOf(run));
      if (++count === options.last) break;
    }
    if (options.json) printLine(count === 0 ? "[]" : "\n]");
    else if (count > 0) printLine(formatTable(rows));
    else writeToStderr(`No runs in ${printable(store.location)} match.\n`);
  });
}
