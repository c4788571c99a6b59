/** Reads a plain run for packing. Whatever a packed run could not give back is an error here. */
import { rowCount } from "../documents/columns.ts";
import { type FileRecord, readRecords } from "../documents/read.ts";
import type { Column, Event, EventPage } from "../documents/types.ts";
import { yieldToEventLoop } from "../support/async.ts";
import { isNDArray } from "../support/ndarray.ts";
import { mapValues } from "../support/objects.ts";
import { KEYED_MEMBERS } from "./format.ts";

export type WholePage = Required<EventPage>;

interface RunVisitor {
  /** Gets every record but the events. */
  document(record: FileRecord): void;
  /** Gets every page that has rows. A single event comes as a page of one row. */
  page(page: WholePage): void;
}

const EVENT_MEMBERS = new Set(["uid", "descriptor", "time", "seq_num", ...KEYED_MEMBERS]);
const YIELD_EVERY_BYTES = 1 << 19;

export async function visitPlainRun(
  path: string,
  visitor: RunVisitor,
  signal?: AbortSignal,
): Promise<void> {
  let [last, yieldedAt] = ["", 0];
  for (const record of readRecords(path)) {
    if (record.kind === "damage") {
      throw new Error(`it is damaged at byte ${record.offset}; "yaqherd runs repair" mends it`);
    }
    const { name, document } = record;
    if (last === "stop" || (name === "start") !== (last === "")) {
      throw new Error("it is not one run, from a start document to a stop document");
    }
    last = name;
    if (name !== "event" && name !== "event_page") visitor.document(record);
    else {
      const page = wholePage(name === "event" ? pageOf(document as never) : document as never);
      if (rowCount(page.time) > 0) visitor.page(page);
    }
    if (record.end - yieldedAt < YIELD_EVERY_BYTES) continue;
    yieldedAt = record.end;
    await yieldToEventLoop();
    signal?.throwIfAborted();
  }
  if (last !== "stop") throw new Error("it does not end in a stop document");
}

function pageOf(event: Event): EventPage {
  const columnsOf = (values?: Record<string, unknown>): Record<string, Column> =>
    mapValues(values ?? {}, (value) => [value]);
  return {
    ...event,
    uid: [event.uid],
    time: [event.time],
    seq_num: [event.seq_num],
    data: columnsOf(event.data),
    timestamps: columnsOf(event.timestamps),
    filled: columnsOf(event.filled),
  };
}

function wholePage(page: EventPage): WholePage {
  for (const member in page) {
    if (!EVENT_MEMBERS.has(member)) throw new Error(`its events have a member "${member}"`);
  }
  for (const member of KEYED_MEMBERS) {
    const columns = page[member] ??= {};
    for (const key in columns) {
      const column = columns[key];
      if ((Array.isArray(column) || isNDArray(column)) && rowCount(column) === page.uid.length) {
        continue;
      }
      throw new Error(`"${key}" has no value for each row, or is of a type that only Python reads`);
    }
  }
  return page as WholePage;
}
