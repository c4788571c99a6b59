/**
 * Turns one daemon's pages into rows of its streams: `oven`, `oven_mappings` and `oven_properties`.
 * It does no I/O. The recorder and the flyers both use it, and Python's `_streams.py` is its twin.
 */
import { isDeepStrictEqual } from "node:util";
import { dataKeyOf } from "../documents/naming.ts";
import type { Column, DataKey } from "../documents/types.ts";
import type { FollowedPage } from "../follow/page.ts";
import type { Mappings } from "../ring/mappings.ts";
import type { PropertyField, PropertyValues } from "../ring/properties.ts";
import type { Page } from "../ring/source.ts";
import { isNDArray, type NDArray } from "../support/ndarray.ts";
import {
  type Fields,
  floatColumn,
  haveSameFields,
  INTEGER,
  integerColumn,
  isEmpty,
  mappingFields,
} from "./fields.ts";
import type { NamedStream, RunNames } from "./run-names.ts";
import type { StreamDescriptions, StreamTable } from "./types.ts";

/** Rows of the daemon's own stream, by field. */
export interface Measurements {
  readonly times: Float64Array;
  readonly columns: ReadonlyMap<string, NDArray>;
}

export function measurementsOf({ times, ids, mappingIds, values }: Page): Measurements {
  const columns = new Map(Object.entries(values)).set("measurement_id", integerColumn(ids));
  if (mappingIds) columns.set("mapping_id", integerColumn(mappingIds));
  return { times, columns };
}

interface DaemonStreamsOptions {
  /** The daemon's true name. */
  readonly daemon: string;
  readonly stream: NamedStream;
  readonly names: RunNames;
  readonly fields: Fields;
  readonly properties?: readonly PropertyField[];
}

export class DaemonStreams {
  readonly #options: DaemonStreamsOptions;
  readonly #propertyStream: NamedStream | undefined;
  #mappingStream: NamedStream | undefined;
  #mappingFields: Fields | undefined;
  /** What the last rows of the two side streams hold. */
  #last: { epoch?: string; mappingId?: number; properties?: PropertyValues } = {};

  constructor(options: DaemonStreamsOptions) {
    this.#options = options;
    const properties = options.properties?.map(({ name }) => name);
    this.#propertyStream = properties && this.#addStream("properties", properties);
  }

  /** The name of the stream of measurements. */
  get stream(): string {
    return this.#options.stream.name;
  }

  /** Whether the stream of mappings has columns for these, or can still get them. */
  fitsMappings(mappings: Mappings): boolean {
    const fields = this.#mappingFields;
    return !fields || isEmpty(mappings) || haveSameFields(fields, mappingFields(mappings));
  }

  /** Adds the stream of mappings. The first mappings that are not empty fix its columns. */
  expectMappings(mappings: Mappings): void {
    this.#mappingStream ??= this.#addStream("mappings", Object.keys(mappings.values));
    if (!isEmpty(mappings)) this.#mappingFields ??= mappingFields(mappings);
  }

  describe(): StreamDescriptions {
    const { daemon, stream, fields, properties = [] } = this.#options;
    const keysOf = ({ keyOf }: NamedStream, fields: Fields): Record<string, DataKey> =>
      Object.fromEntries(Array.from(fields, ([field, type]) => {
        const axes = type.mappings?.length ? { mappings: type.mappings } : {};
        return [keyOf(field), { ...dataKeyOf(daemon, field, type), ...axes }];
      }));
    const streams = [[stream.name, keysOf(stream, fields)]];
    if (this.#mappingStream) {
      const known = this.#mappingFields ?? new Map([["mapping_id", INTEGER]]);
      streams.push([this.#mappingStream.name, keysOf(this.#mappingStream, known)]);
    }
    if (this.#propertyStream) {
      const { name, keyOf } = this.#propertyStream;
      const keys = properties.map((field) => [keyOf(field.name), propertyKey(daemon, field)]);
      keys.push([keyOf("measurement_id"), dataKeyOf(daemon, "measurement_id", INTEGER)]);
      streams.push([name, Object.fromEntries(keys)]);
    }
    return Object.fromEntries(streams);
  }

  /**
   * A row for each change of mappings and of properties, and last the measurements. Give it each
   * page once, in order, and only pages with rows that fit the streams.
   */
  tablesOf(page: FollowedPage, { times, columns } = measurementsOf(page)): StreamTable[] {
    if (page.epoch !== this.#last.epoch) this.#last = { epoch: page.epoch };
    const { stream, fields } = this.#options;
    const chosen = [...fields.keys()].map((
      field,
    ): [string, Column] => [field, columns.get(field)!]);
    return [
      ...page.mappings.flatMap(({ row, mappings }) => this.#mappingRow(mappings, page.times[row])),
      ...page.properties.flatMap(({ row, values }) =>
        this.#propertyRow(values, page.times[row], page.ids[row])
      ),
      tableOf(stream, times, chosen),
    ];
  }

  #mappingRow(mappings: Mappings, time: number): StreamTable[] {
    if (mappings.id === this.#last.mappingId || isEmpty(mappings)) return [];
    this.#last.mappingId = mappings.id;
    this.expectMappings(mappings);
    const columns = [...this.#mappingFields!.keys()].map((name): [string, Column] => {
      if (name === "mapping_id") return [name, integerColumn(Int32Array.of(mappings.id))];
      const value = mappings.values[name];
      return [
        name,
        isNDArray(value) ? { ...value, shape: [1, ...value.shape] } : floatColumn(value),
      ];
    });
    return [tableOf(this.#mappingStream!, Float64Array.of(time), columns)];
  }

  #propertyRow(values: PropertyValues, time: number, id: number): StreamTable[] {
    if (!this.#propertyStream || isDeepStrictEqual(values, this.#last.properties)) return [];
    this.#last.properties = values;
    const columns = this.#options.properties!.map(({ name, type }): [string, Column] => [
      name,
      type === "string" ? [String(values[name] ?? "")] : floatColumn(Number(values[name])),
    ]);
    columns.push(["measurement_id", [id]]);
    return [tableOf(this.#propertyStream, Float64Array.of(time), columns)];
  }

  #addStream(suffix: string, fields: readonly string[]): NamedStream {
    return this.#options.names.addStream(`${this.stream}_${suffix}`, fields);
  }
}

/** Ints and booleans are floats here, so that one that is not known can be NaN. */
function propertyKey(daemon: string, { name, type, units }: PropertyField): DataKey {
  const key = dataKeyOf(daemon, name, { dtype: "float64", shape: [], units });
  return type === "string" ? { source: key.source, dtype: "string", shape: [] } : key;
}

function tableOf(
  { name, keyOf }: NamedStream,
  time: Float64Array,
  columns: readonly [field: string, column: Column][],
): StreamTable {
  const data = Object.fromEntries(columns.map(([field, column]) => [keyOf(field), column]));
  return { stream: name, time, data };
}
