/** Turns one daemon's streams in one run back into what its cache held. It undoes `DaemonStreams`. */
import { cellAt, sliceColumn } from "../documents/columns.ts";
import type { Descriptor } from "../documents/types.ts";
import { sequenceOf } from "../ring/ids.ts";
import type { Mappings } from "../ring/mappings.ts";
import type { DatedProperties, PropertyField } from "../ring/properties.ts";
import type { Block } from "../ring/ring.ts";
import type { Setup } from "../ring/setup.ts";
import { bisect } from "../support/bisect.ts";
import { DTYPE_NAMES, type TypedArray, typestrOf } from "../support/ndarray.ts";
import type { DescriptorMark } from "./mark.ts";
import { orGone } from "./open-runs.ts";
import { withMisses } from "./recorded-misses.ts";
import type { RunEntry, Series } from "./run-index.ts";
import type { RunPages } from "./run-pages.ts";
import { type StoredPage, StoredStream, typedValues } from "./stored-stream.ts";

export type PropertyChange = Pick<DatedProperties, "since" | "values">;

export class DaemonInRun {
  readonly setup: Setup;
  readonly #measurements: StoredStream;

  private constructor(
    readonly pages: RunPages,
    readonly descriptor: Descriptor,
    readonly entry: RunEntry,
    readonly daemon: string,
  ) {
    this.setup = JSON.parse((descriptor.yaq as DescriptorMark).setup);
    this.#measurements = new StoredStream(pages, descriptor, daemon);
  }

  static find(
    pages: RunPages,
    { daemon, epoch }: Series,
    entry: RunEntry,
  ): DaemonInRun | undefined {
    const descriptor = pages.descriptors.find(({ yaq }) => {
      const mark = yaq as DescriptorMark | undefined;
      return mark?.daemon === daemon && mark.epoch === epoch;
    });
    return descriptor && orGone(() => new DaemonInRun(pages, descriptor, entry, daemon));
  }

  /** Consecutive measurements: the first from `from` on, and at most `max`, all before `until`. */
  read(from: number, until: number, max: number): Block | undefined {
    const parts: Block[] = [];
    let [next, wanted] = [from, max];
    for (const page of this.#measurements.pagesAround(from, (each) => this.#sequenceAt(each, 0))) {
      const { length } = page.times;
      const start = bisect(0, length, (row) => this.#sequenceAt(page, row) >= next);
      if (start === length) continue;
      const first = this.#sequenceAt(page, start);
      if (first >= until || parts.length > 0 && first !== next) break;
      const last = Math.min(length, start + wanted, start + until - first);
      const end = bisect(start, last, (row) => this.#sequenceAt(page, row) > first + row - start);
      const part = end > start && orGone(() => this.#block(page, start, end, first));
      if (!part) continue;
      parts.push(part);
      [next, wanted] = [first + part.count, wanted - part.count];
      if (end < length || wanted === 0) break;
    }
    return parts.length > 0
      ? withMisses(joined(parts), this.pages, this.descriptor.name)
      : undefined;
  }

  /** The sequence number of its first measurement at or after a time, if it has one. */
  find(time: number): number | undefined {
    // A page that begins at that very time may follow one that ends with it.
    const firstOf = ({ times }: StoredPage): number => times[0] < time ? -Infinity : Infinity;
    for (const page of this.#measurements.pagesAround(0, firstOf)) {
      const row = page.times.findIndex((each) => each >= time);
      if (row >= 0) return this.#sequenceAt(page, row);
    }
  }

  /** The properties of the measurement `from`, and each change before `until`. */
  properties(from: number, until: number): PropertyChange[] {
    const stream = this.#sideStream("properties");
    const changes: PropertyChange[] = [];
    for (const page of stream?.pagesAround(from, (each) => this.#sequenceAt(each, 0)) ?? []) {
      for (const row of page.times.keys()) {
        const since = this.#sequenceAt(page, row);
        if (since >= until) return changes;
        if (since <= from) changes.length = 0;
        changes.push({ since, values: propertyValues(this.setup.properties ?? [], page, row) });
      }
    }
    return changes;
  }

  mappings(id: number): Mappings | undefined {
    const stream = this.#sideStream("mappings");
    // Mappings without values are not written.
    if (!stream) return id === this.entry.mappingId ? { id, values: {}, units: {} } : undefined;
    const order = (page: StoredPage, row: number): number =>
      sequenceOf(Number(cellAt(page.columns.mapping_id, row)), id);
    const [page] = stream.pagesAround(id, (each) => order(each, 0));
    const row = page?.times.findIndex((_, row) => order(page, row) === id) ?? -1;
    return row < 0 ? undefined : orGone(() => ({ id, ...mappingValues(stream, page, row) }));
  }

  #sequenceAt({ columns }: StoredPage, row: number): number {
    return sequenceOf(Number(cellAt(columns.measurement_id, row)), this.entry.since);
  }

  #block({ times, columns }: StoredPage, start: number, end: number, first: number): Block {
    const { setup } = this;
    const rowsOf = (field: string): Parameters<typeof typedValues>[0] =>
      sliceColumn(columns[field], start, end);
    return {
      ...{ setup, first, count: end - start, times: times.subarray(start, end) },
      mappingIds: setup.hasMappings
        ? typedValues(rowsOf("mapping_id"), "int32", []) as Int32Array
        : new Int32Array(end - start),
      values: setup.channels.map(({ name, dtype, shape }) =>
        typedValues(rowsOf(name), dtype, shape)
      ),
    };
  }

  #sideStream(suffix: string): StoredStream | undefined {
    const stream = this.descriptor.name;
    const descriptor = this.pages.descriptors.find(({ name, object_keys }) =>
      name.startsWith(`${stream}_${suffix}`) && Object.hasOwn(object_keys, stream)
    );
    return descriptor && new StoredStream(this.pages, descriptor, this.daemon);
  }
}

/** Always a copy, even of one part, as its buffers are handed over to another thread. */
function joined(parts: readonly Block[]): Block {
  function join<T extends TypedArray>(pick: (part: Block) => T): T {
    const arrays = parts.map(pick);
    const all = new (arrays[0].constructor as new (length: number) => T)(
      arrays.reduce((length, array) => length + array.length, 0),
    );
    arrays.reduce((at, array) => (all.set(array as never, at), at + array.length), 0);
    return all;
  }
  return {
    ...parts[0],
    count: parts.reduce((rows, { count }) => rows + count, 0),
    times: join(({ times }) => times),
    mappingIds: join(({ mappingIds }) => mappingIds),
    values: parts[0].values.map((_, at) => join(({ values }) => values[at])),
  };
}

/** A run has ints and booleans as floats, and NaN for one that was not known. */
function propertyValues(
  fields: readonly PropertyField[],
  { columns }: StoredPage,
  row: number,
): PropertyChange["values"] {
  return Object.fromEntries(fields.flatMap(({ name, type }) => {
    const value = cellAt(columns[name], row) as number | string;
    return Number.isNaN(value) ? [] : [[name, type === "boolean" ? value !== 0 : value]];
  }));
}

function mappingValues(stream: StoredStream, page: StoredPage, row: number): Omit<Mappings, "id"> {
  const [values, units]: [
    Record<string, Mappings["values"][string]>,
    Record<string, string | null>,
  ] = [{}, {}];
  for (const [name, key] of stream.keys) {
    if (name === "mapping_id") continue;
    const about = stream.descriptor.data_keys[key];
    const dtype = DTYPE_NAMES.find((each) => typestrOf(each) === about.dtype_numpy)!;
    const shape = about.shape as number[];
    const data = typedValues(sliceColumn(page.columns[name], row, row + 1), dtype, shape).slice();
    const isNumber = shape.length === 0 && dtype === "float64";
    values[name] = isNumber ? data[0] as number : { dtype, shape, data };
    units[name] = about.units ?? null;
  }
  return { values, units };
}
