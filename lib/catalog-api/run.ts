/** The `Run` that users of `yaqherd/catalog` get: its documents, streams and tables. */
import { cellAt, rowCount } from "../documents/columns.ts";
import type { Descriptor, NamedDocument, RunStart, RunStop } from "../documents/types.ts";
import { parseRange } from "../support/parse-time.ts";
import type { StoredRun, Warn } from "../catalog/store.ts";
import { buildTable, type TableOptions } from "../history/build-table.ts";
import type { Table } from "../tables/table.ts";

/** One run. Only `start` is read beforehand, so a run being written shows its latest rows. */
export class Run {
  readonly start: RunStart;
  /** Its file, or its database. */
  readonly location: string;
  readonly #stored: StoredRun;
  readonly #warn: Warn;

  constructor(stored: StoredRun, warn: Warn) {
    this.start = stored.start;
    this.location = stored.location;
    this.#stored = stored;
    this.#warn = warn;
  }

  /** Undefined while the run is being written, and after a crash until it is repaired. */
  stop(): Promise<RunStop | undefined> {
    return this.#stored.stop();
  }

  descriptors(): Promise<Descriptor[]> {
    return this.#stored.descriptors();
  }

  /** The number of rows in each stream. */
  async streams(): Promise<Record<string, number>> {
    const descriptors = await this.descriptors();
    const spans = await this.#stored.spans(descriptors);
    const rows = new Map<string, number>();
    descriptors.forEach(({ name }, at) => rows.set(name, (rows.get(name) ?? 0) + spans[at].rows));
    return Object.fromEntries(rows);
  }

  async devices(stream?: string): Promise<string[]> {
    return await this.#keys("object_keys", stream);
  }

  async fields(stream?: string): Promise<string[]> {
    return await this.#keys("data_keys", stream);
  }

  async #keys(member: "object_keys" | "data_keys", stream?: string): Promise<string[]> {
    const descriptors = (await this.descriptors()).filter(({ name }) => name === (stream ?? name));
    return [...new Set(descriptors.flatMap((descriptor) => Object.keys(descriptor[member])))];
  }

  /** By stream, the device's settings: a list, since they can change within a run. */
  async configuration(device: string): Promise<Record<string, Record<string, unknown>[]>> {
    return configurationOf(await this.descriptors(), device);
  }

  async table(options: TableOptions = {}): Promise<Table> {
    const range = await parseRange(options.since, options.until);
    return await buildTable({ runs: [this.#stored], hasSeqNum: true }, range, options, this.#warn);
  }

  /** One field, a value at a time: the way to read images. */
  async *data(field: string, stream?: string): AsyncGenerator<unknown> {
    const table = await this.table({ stream, fields: [field] });
    if (table.columns.length > 3) throw new Error(`"${field}" is a stream, not a field`);
    for await (const [, time, values] of table.batches()) {
      for (let row = 0; row < rowCount(time); row++) yield cellAt(values, row);
    }
  }

  /** Every document, as `[name, document]`. */
  documents(): AsyncIterable<NamedDocument> {
    return this.#stored.documents();
  }
}

export function configurationOf(
  descriptors: readonly Descriptor[],
  device: string,
): Record<string, Record<string, unknown>[]> {
  const having = descriptors.filter(({ configuration }) => Object.hasOwn(configuration, device));
  return Object.fromEntries(
    [...Map.groupBy(having, ({ name }) => name)].map(([stream, group]) => [
      stream,
      group.map(({ configuration }) => configuration[device]?.data ?? {}),
    ]),
  );
}
