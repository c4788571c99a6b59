/** A stored run as it is read: transformed, with its streamed rows, and on request filled. */
import type { AssetSettings } from "../catalog/asset-settings.ts";
import type { RowSpan } from "../catalog/row-span.ts";
import type {
  DescriptorId,
  Original,
  RowOptions,
  Rows,
  StoredRun,
  Warn,
} from "../catalog/store.ts";
import { cellAt, sliceColumn, toFloats } from "../documents/columns.ts";
import type { Column, Descriptor, NamedDocument, RunStart, RunStop } from "../documents/types.ts";
import { mapValues } from "../support/objects.ts";
import { ALL_TIME, type TimeRange } from "../support/time-range.ts";
import { AssetLoader, type OutsideFile } from "./loader.ts";
import { collectReferences, isStreamed, type Reference, type References } from "./references.ts";
import type { Transform } from "./registry.ts";
import { StreamedKeys } from "./streamed-rows.ts";

export interface Reading {
  readonly settings: AssetSettings;
  readonly transforms: ReadonlyMap<string, Transform>;
  readonly warn: Warn;
  /** Gives the values in place of the references to them. */
  readonly fill?: boolean;
}

const externalKeys = ({ data_keys }: Descriptor): string[] =>
  Object.keys(data_keys).filter((key) => data_keys[key].external);

const hasStreamedKeys = ({ data_keys }: Descriptor): boolean =>
  Object.values(data_keys).some(isStreamed);

export class AssetRun implements StoredRun {
  readonly start: RunStart;
  readonly location: string;
  readonly originals: StoredRun["originals"];
  readonly numbers: StoredRun["numbers"];

  constructor(readonly stored: StoredRun, readonly reading: Reading) {
    this.start = this.#transform("start", stored.start);
    this.location = stored.location;
    this.originals = stored.originals && (() => this.#originals());
    if (!reading.fill) this.numbers = stored.numbers?.bind(stored);
  }

  get path(): string | undefined {
    return this.stored.path;
  }

  #transform<T>(name: string, document: T): T {
    return document && (this.reading.transforms.get(name)?.(document) ?? document);
  }

  filled(): AssetRun {
    return new AssetRun(this.stored, { ...this.reading, fill: true });
  }

  async quickStop(): Promise<RunStop | undefined> {
    return this.#transform("stop", await this.stored.quickStop());
  }

  async stop(): Promise<RunStop | undefined> {
    return this.#transform("stop", await this.stored.stop());
  }

  async #descriptors(ids?: readonly DescriptorId[]): Promise<Descriptor[]> {
    const all = (await this.stored.descriptors()).map((one) => this.#transform("descriptor", one));
    return ids ? ids.flatMap(({ uid }) => all.find((one) => one.uid === uid) ?? []) : all;
  }

  async descriptors(): Promise<Descriptor[]> {
    const descriptors = await this.#descriptors();
    if (!this.reading.fill) return descriptors;
    return descriptors.map((descriptor) => ({
      ...descriptor,
      data_keys: mapValues(descriptor.data_keys, ({ external: _, ...key }) => key),
    }));
  }

  async *documents(): AsyncGenerator<NamedDocument> {
    for await (const [name, document] of this.stored.documents()) {
      yield [name, this.#transform(name, document)] as NamedDocument;
    }
  }

  async *#originals(): AsyncGenerator<Original> {
    for await (const original of this.stored.originals!()) {
      const [name, document] = original.named;
      const changed = this.#transform(name, document);
      yield changed === document ? original : { named: [name, changed] as NamedDocument };
    }
  }

  references(): Promise<References> {
    return collectReferences(this.documents());
  }

  async outsideFiles(): Promise<OutsideFile[]> {
    const descriptors = await this.#descriptors();
    if (descriptors.flatMap(externalKeys).length === 0) return [];
    await using loader = new AssetLoader(await this.references(), this.reading.settings);
    return await loader.files(descriptors);
  }

  async spans(ids: readonly DescriptorId[]): Promise<RowSpan[]> {
    const spans = await this.stored.spans(ids);
    const streamed = (await this.#descriptors(ids)).filter(hasStreamedKeys);
    if (streamed.length === 0) return spans;
    const references = await this.references();
    return spans.map((span, at) => {
      const descriptor = streamed.find(({ uid }) => uid === ids[at].uid);
      const rows = descriptor ? new StreamedKeys(descriptor, references).rowCount : 0;
      return { ...span, rows: Math.max(span.rows, rows) };
    });
  }

  mayHaveRowsIn(range: TimeRange): Promise<boolean> {
    return this.stored.mayHaveRowsIn(range);
  }

  async *rows(
    ids: readonly DescriptorId[],
    range: TimeRange,
    options: RowOptions = {},
  ): AsyncGenerator<Rows> {
    const descriptors = await this.#descriptors(ids);
    const { fill, settings } = this.reading;
    if (!descriptors.some((one) => fill ? externalKeys(one).length > 0 : hasStreamedKeys(one))) {
      return yield* this.stored.rows(ids, range, options);
    }
    await using loader = new AssetLoader(await this.references(), settings);
    for (const descriptor of descriptors) {
      const keys = externalKeys(descriptor).filter((key) => options.keys?.includes(key) ?? true);
      const streamed = new StreamedKeys(descriptor, loader.references);
      if (fill) await this.#checkStreamed(streamed, keys);
      // All events, so that one outside the range is not taken for a row without an event.
      const events = this.stored.rows([descriptor], ALL_TIME, options);
      for await (const rows of streamed.withRowsOfTheirOwn(events)) {
        if (Number.isNaN(cellAt(rows.time, 0))) this.#warnOfNoTimes(descriptor);
        if (fill) yield* filledRows(rows, keys, range, streamed, loader);
        else yield withStreamReferences(rows, streamed);
      }
    }
  }

  async #checkStreamed({ descriptor, keys: found }: StreamedKeys, keys: string[]): Promise<void> {
    const lacking = keys.find((key) =>
      isStreamed(descriptor.data_keys[key]) && !found.includes(key)
    );
    if (!lacking || !(await this.stop())?.num_events?.[descriptor.name]) return;
    throw new Error(
      `${this.location} has no stream_datum documents for ${lacking}, so nothing says where its ` +
        "values are; suitcase leaves such documents out",
    );
  }

  #warnOfNoTimes({ name }: Descriptor): void {
    this.reading.warn(
      `${this.location}: rows of stream "${name}" have no event, and so no time; ` +
        "a time range or a grid leaves them out",
    );
  }
}

/** In place of a streamed value: the uid of its resource, and its index there. */
function withStreamReferences(rows: Rows, streamed: StreamedKeys): Rows {
  const columns = streamed.keys.map((key) => [
    key,
    Array.from(toFloats(rows.seq_num), (seqNum) => {
      const reference = streamed.referenceAt(key, seqNum);
      return reference && `${reference.resource}/${reference.datum.index}`;
    }),
  ]);
  return { ...rows, data: { ...rows.data, ...Object.fromEntries(columns) } };
}

/** A page for each row, so that only one frame is in memory. */
async function* filledRows(
  rows: Rows,
  keys: readonly string[],
  range: TimeRange,
  streamed: StreamedKeys,
  loader: AssetLoader,
): AsyncGenerator<Rows> {
  const [times, seqNums] = [toFloats(rows.time), toFloats(rows.seq_num)];
  for (const [row, time] of times.entries()) {
    const one = (column: Column): Column => sliceColumn(column, row, row + 1);
    const data = mapValues(rows.data, one);
    // The caller drops rows outside its range, which has some slack here for rounding.
    const isWanted = !(time < range.since - 0.001 || time > range.until + 0.001);
    for (const key of isWanted ? keys : []) {
      const reference = Object.hasOwn(data, key)
        ? datumReference(cellAt(data[key], 0), loader.references)
        : streamed.referenceAt(key, seqNums[row]);
      if (reference) data[key] = [await loader.load(reference)];
    }
    const timestamps = rows.timestamps && mapValues(rows.timestamps, one);
    yield { time: [time], seq_num: [seqNums[row]], data, timestamps };
  }
}

/** Null for a value that was filled before it was stored. */
function datumReference(cell: unknown, { datums }: References): Reference | null {
  if (typeof cell !== "string") return null;
  if (datums.has(cell)) return datums.get(cell)!;
  throw new Error(
    `the run lacks the datum document ${cell}, which says where that value is; ` +
      "for a MongoDB, check asset_registry_db in the catalog's YAML",
  );
}
