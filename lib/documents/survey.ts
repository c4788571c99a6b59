/** What a run file holds, and which documents it lacks to be a whole run. */
import { yieldToEventLoop } from "../support/async.ts";
import { isNDArray } from "../support/ndarray.ts";
import { cellAt, rowCount, toFloats } from "./columns.ts";
import { emptyExtent, type Extent, widenExtent } from "./extents.ts";
import { isRecorded } from "./metadata.ts";
import { claimNames, SUMMARY_STREAM } from "./naming.ts";
import { readRecords } from "./read.ts";
import type { Column, DataKey, Descriptor, NamedDocument, RunStart, RunStop } from "./types.ts";

export interface Span {
  offset: number;
  end: number;
}

interface Survey {
  /** Stretches of whole records. The first record has one to itself. */
  kept: Span[];
  /** Rebuilt to replace documents that are lost. */
  start?: RunStart;
  descriptors: Descriptor[];
  stop?: RunStop;
}

/** The rows that name one descriptor. */
interface Rows {
  count: number;
  time: number;
  extent: Extent;
  lastTime: number;
  /** How many rows `primary` had when the last of these was written. */
  summaryRows: number;
  dataKeys: Record<string, DataKey>;
}

function dataKeyLike(value: unknown): DataKey {
  const shape = [];
  if (isNDArray(value)) shape.push(...value.shape);
  for (let list = value; Array.isArray(list); list = list[0]) shape.push(list.length);
  const kind = typeof value;
  const scalar = kind === "string" || kind === "boolean" ? kind : "number";
  return { source: "unknown", dtype: shape.length > 0 ? "array" : scalar, shape };
}

function lostDescriptors(
  orphans: [uid: string, rows: Rows][],
  runStart: string,
  streams: Iterable<string>,
): Descriptor[] {
  const wanted = orphans.map(([, { dataKeys }]) =>
    /^(.+)_measurement_id$/m.exec(Object.keys(dataKeys).join("\n"))?.[1] ?? "recovered"
  );
  const names = claimNames(wanted, new Set(streams));
  return orphans.map(([uid, { time, dataKeys }], index) => ({
    uid,
    run_start: runStart,
    time,
    name: names[index],
    data_keys: dataKeys,
    object_keys: { [names[index]]: Object.keys(dataKeys) },
    configuration: {},
  }));
}

/**
 * The recorder writes a row of `primary` only after what the daemons had for it. So if two such rows
 * follow a stream's last page, the stream had nothing more to give.
 */
function completeUntil(rows: Rows, summary: Rows | undefined): number {
  return summary && summary.count - rows.summaryRows >= 2 ? summary.lastTime : rows.lastTime;
}

/** Undefined for a file with neither a start document nor a row. */
export async function survey(path: string): Promise<Survey | undefined> {
  const kept: Span[] = [];
  const streams = new Map<string, string>();
  const rowsOf = new Map<string, Rows>();
  let start: RunStart | undefined;
  let runUid: unknown;
  let summary: Rows | undefined;
  let [hasStop, yieldedAt] = [false, performance.now()];
  for (const item of readRecords(path)) {
    if (item.kind === "damage") continue;
    const [name, document] = [item.name, item.document] as NamedDocument;
    if (name === "start" && kept.length === 0) start = document;
    if (kept.length > 1 && kept.at(-1)!.end === item.offset) kept.at(-1)!.end = item.end;
    else kept.push({ offset: item.offset, end: item.end });
    runUid ??= item.document.run_start;
    hasStop ||= name === "stop";
    if (name === "descriptor") streams.set(document.uid, document.name ?? "primary");
    if (name === "event" || name === "event_page") {
      const times = name === "event" ? [document.time] : document.time;
      if (rowCount(times) === 0) continue;
      const rowTimes = toFloats(times);
      const rows = rowsOf.get(document.descriptor) ?? {
        count: 0,
        time: rowTimes[0],
        ...{ extent: emptyExtent(), lastTime: NaN, summaryRows: 0 },
        dataKeys: Object.fromEntries(
          Object.entries(document.data).map((
            [key, value],
          ) => [key, dataKeyLike(name === "event" ? value : cellAt(value as Column, 0))]),
        ),
      };
      rows.count += rowTimes.length;
      rowsOf.set(document.descriptor, rows);
      widenExtent(rows.extent, rowTimes);
      if (streams.get(document.descriptor) === SUMMARY_STREAM) summary = rows;
      [rows.lastTime, rows.summaryRows] = [rowTimes.at(-1)!, summary?.count ?? 0];
    }
    if (performance.now() - yieldedAt > 5) {
      await yieldToEventLoop();
      yieldedAt = performance.now();
    }
  }
  if (!start && rowsOf.size === 0) return undefined;

  const extents = [...rowsOf.values()].map(({ extent }) => extent);
  const earliest = extents.reduce((time, { since }) => Math.min(time, since), Infinity);
  const latest = extents.reduce((time, { until }) => Math.max(time, until), -Infinity);
  const run = start ?? {
    uid: typeof runUid === "string" ? runUid : crypto.randomUUID(),
    time: Number.isFinite(earliest) ? earliest : 0,
    note: "This run's start document was lost; yaqherd made this one afterwards.",
  };
  const orphans = [...rowsOf].filter(([uid]) => !streams.has(uid));
  const descriptors = lostDescriptors(orphans, run.uid, streams.values());
  for (const { uid, name } of descriptors) streams.set(uid, name);
  const counts = new Map<string, number>();
  for (const [uid, { count }] of rowsOf) {
    counts.set(streams.get(uid)!, (counts.get(streams.get(uid)!) ?? 0) + count);
  }
  const stop: RunStop = {
    uid: crypto.randomUUID(),
    run_start: run.uid,
    time: Math.max(run.time, latest),
    exit_status: "fail",
    reason: "The writer stopped without closing this run; yaqherd closed it afterwards.",
    num_events: Object.fromEntries(counts),
  };
  if (isRecorded(start)) {
    stop.streams = Object.fromEntries(
      [...rowsOf].map((
        [uid, rows],
      ) => [streams.get(uid), { ...rows.extent, complete_until: completeUntil(rows, summary) }]),
    );
  }
  return { kept, start: start ? undefined : run, descriptors, stop: hasStop ? undefined : stop };
}
