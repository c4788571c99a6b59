/** Checks config tables against their driver. A user's driver is loaded in a worker for that. */
import { stripVTControlCharacters } from "node:util";
import { inspectDriver, type Inspection } from "../driver/inspect.ts";
import type { Table } from "../driver/resolve.ts";
import { withDeadline } from "../support/async.ts";
import { startWorker } from "../support/start-worker.ts";
import { type DriverSource, loadDriver } from "./load.ts";

const LOAD_SECONDS = 10;

export interface InspectionRequest {
  readonly source: DriverSource;
  readonly tables: readonly { readonly table: Table; readonly folder: string }[];
}

export type InspectionReply = { readonly inspections: Inspection[] } | { readonly error: string };

/** The last request for each file: an unchanged driver, or one that hangs, is not run again. */
const remembered = new Map<string, { key: string; reply: Promise<Inspection[]> }>();

/** Throws if the driver itself cannot be loaded. */
export async function inspect(
  request: InspectionRequest,
  seconds: number = LOAD_SECONDS,
): Promise<Inspection[]> {
  const { source, tables } = request;
  if ("kind" in source) {
    const driver = await loadDriver(source);
    return tables.map(({ table, folder }) => inspectDriver(driver, table, folder));
  }
  const key = Deno.inspect(request, {
    depth: 100,
    iterableLimit: Infinity,
    strAbbreviateSize: Infinity,
  });
  if (remembered.get(source.file)?.key !== key) {
    const reply = inspectInWorker(request);
    const late = `it did not load within ${seconds} s; move slow work into open, ` +
      "or try again if it was only downloading its packages";
    const memory = { key, reply: withDeadline(reply, seconds, late) };
    remembered.set(source.file, memory);
    // The cause of an error may lie outside the file, and be mended before the next try.
    const forget = (): void => {
      if (remembered.get(source.file) === memory) remembered.delete(source.file);
    };
    reply.then((inspections) => {
      if (inspections.some(hasErrors)) forget();
      else memory.reply = reply;
    }, forget);
  }
  return await remembered.get(source.file)!.reply;
}

function hasErrors({ problems }: Inspection): boolean {
  return problems.some(({ severity }) => severity === "error");
}

function inspectInWorker(request: InspectionRequest): Promise<Inspection[]> {
  return new Promise((resolve, reject) => {
    const fail = (message: string): void =>
      reject(new Error(stripVTControlCharacters(message).replace(/\s+/g, " ").trim()));
    const url = new URL("./inspect-worker.ts", import.meta.url).href;
    startWorker<InspectionReply>({ url, workerData: request, heapMegabytes: 256 }, (event) => {
      if (event.type === "exit") {
        fail(event.error ?? `it exited with code ${event.code} while loading`);
      }
      if (event.type !== "message") return;
      if ("error" in event.message) fail(event.message.error);
      else resolve(event.message.inspections);
    });
  });
}
