/** Which fields of which streams a table is made of. */
import { isRecorded } from "../documents/metadata.ts";
import { GAPS_STREAM, RESERVED_KEYS, SUMMARY_STREAM } from "../documents/naming.ts";
import type { Descriptor, RunStart } from "../documents/types.ts";
import { UsageError } from "../support/errors.ts";
import { suggestion } from "../support/text.ts";
import type { Warn } from "../catalog/store.ts";
import { localTimeText } from "../support/time-text.ts";
import type { TableColumn } from "./table.ts";

export interface Field extends TableColumn {
  readonly stream: string;
  /** Its name in the run. The column's differs only where that would be `time` or `seq_num`. */
  readonly key: string;
  readonly source: string;
  readonly isScalar: boolean;
  readonly isExternal: boolean;
  /** Whether it is an integer that may be too large for a float. */
  readonly mayBeBigInt: boolean;
  /** Its units, and when each came into use. If there are several, the column has none. */
  readonly history: { units?: string; time: number }[];
}

/** Fields by key, by stream. */
export type Streams = Map<string, Map<string, Field>>;

interface Described extends Pick<Descriptor, "name" | "data_keys" | "time"> {
  readonly isRecorderSummary?: boolean;
}

/** The recorder's `primary` holds no measurements of its own: it repeats each daemon's latest. */
export function isRecorderSummary(start: RunStart, stream: string): boolean {
  return stream === SUMMARY_STREAM && isRecorded(start);
}

/**
 * A daemon that measured nothing in these runs has fields in `primary`, but no descriptor. It gets
 * an empty stream here, so that a value which `primary` repeats is not taken for a measurement.
 */
function silentStreams(descriptors: readonly Described[]): Described[] {
  const present = new Set(descriptors.map(({ name }) => name));
  return descriptors.filter((each) => each.isRecorderSummary).flatMap(({ data_keys, time }) =>
    Object.entries(data_keys)
      .filter(([, { object_name: name }]) => typeof name === "string" && !present.has(name))
      .map(([key, about]) => ({ name: `${about.object_name}`, data_keys: { [key]: about }, time }))
  );
}

/** The descriptors are oldest first. */
export function streamsOf(descriptors: readonly Described[]): Streams {
  const streams: Streams = new Map();
  for (const { name: stream, data_keys, time } of [...descriptors, ...silentStreams(descriptors)]) {
    const fields = streams.get(stream) ?? new Map<string, Field>();
    streams.set(stream, fields);
    for (const [key, about] of Object.entries(data_keys)) {
      const { dtype, dtype_numpy, shape, units, external, source } = about;
      const field = fields.get(key) ?? {
        stream,
        key,
        name: RESERVED_KEYS.includes(key) ? `data_${key}` : key,
        dtype,
        source,
        isScalar: dtype !== "array" && !shape?.some((length) => length !== 1),
        isExternal: Boolean(external),
        mayBeBigInt: dtype === "integer" && !/[124]$/.test(`${dtype_numpy}`),
        history: [],
      };
      const { history } = field;
      const now = { units: units || undefined, time };
      if (history.length > 0 && history.at(-1)!.units === now.units) continue;
      history.push(now);
      fields.set(key, { ...field, units: history.length === 1 ? now.units : undefined });
    }
  }
  return streams;
}

export function listed(names: Iterable<string>): string {
  const all = [...names];
  return all.length > 40 ? `${all.slice(0, 40).join(", ")}, …` : all.join(", ") || "none";
}

function fieldsOfStream(streams: Streams, name: string): Field[] {
  const fields = streams.get(name);
  if (fields) return [...fields.values()];
  if (name === GAPS_STREAM) {
    throw new UsageError(
      'no loss was recorded in a stream "gaps"; "yaqherd runs gaps" also finds holes between runs',
    );
  }
  throw new UsageError(
    `there is no stream "${name}"${suggestion(name, streams.keys())}\nstreams: ${
      listed(streams.keys())
    }`,
  );
}

/** The field in its daemon's own stream if there is one, as `primary` has only some measurements. */
export function fullestField(streams: Streams, key: string): Field | undefined {
  const candidates = [...streams.values()].flatMap((fields) => fields.get(key) ?? []);
  return candidates.find(({ stream }) => key.startsWith(`${stream}_`)) ??
    candidates.find(({ stream }) => stream === SUMMARY_STREAM) ?? candidates[0];
}

/** Each name is that of a field, or of a stream, which stands for all of its fields. */
function namedFields(streams: Streams, names: readonly string[], isGrid: boolean): Field[] {
  return names.flatMap((name) => {
    const field = fullestField(streams, name);
    if (field) return [field];
    if (streams.has(name)) {
      return fieldsOfStream(streams, name).filter((field) => !isGrid || isMeasurement(field));
    }
    const keys = new Set([...streams.values()].flatMap((fields) => [...fields.keys()]));
    const where = streams.size === 1 ? ` in stream "${[...streams.keys()][0]}"` : "";
    throw new UsageError(
      `there is no field "${name}"${where}${suggestion(name, keys)}\nfields: ${listed(keys)}`,
    );
  });
}

export function isNumeric(field: Field): boolean {
  return field.isScalar && field.dtype !== "string";
}

export function isMeasurement(field: Field): boolean {
  return isNumeric(field) && !/_(measurement|mapping)_id$/.test(field.key);
}

/** Whether the table has values of the daemon whose stream has this name. */
export function showsDaemon(fields: readonly Field[], daemon: unknown): boolean {
  return fields.some(({ stream, key }) =>
    stream === daemon || stream === SUMMARY_STREAM && key.startsWith(`${daemon}_`)
  );
}

/**
 * Whether a stream has a row only at each change, as `oven_properties` has. A daemon that merely has
 * such a name shares no source with `oven`.
 */
export function holdsChanges(streams: Streams, name: string): boolean {
  const [, owner] = /^(.+)_(?:mappings|properties)(?:_\d+)?$/.exec(name) ?? [];
  const sources = new Set(streams.get(owner)?.values().map(({ source }) => source));
  return fieldsOfStream(streams, name).some(({ source }) => sources.has(source));
}

/** The streams of measurements, without gaps, alarms, notes, mappings and properties. */
export function measuredStreams(streams: Streams): Streams {
  // By their source, as a daemon may be called `alarms` too.
  const isLogbook = (name: string): boolean =>
    name === GAPS_STREAM ||
    fieldsOfStream(streams, name).some(({ source }) => source === "yaqherd") &&
      /^(alarms|notes)(_\d+)?$/.test(name);
  const isMeasured = (name: string): boolean => !isLogbook(name) && !holdsChanges(streams, name);
  return new Map([...streams].filter(([name]) => isMeasured(name)));
}

function defaultStream(streams: Streams): string {
  const names = [...measuredStreams(streams).keys()];
  if (names.includes(SUMMARY_STREAM)) return SUMMARY_STREAM;
  if (names.length === 1) return names[0];
  if (names.length === 0) throw new UsageError("there are no measurements to make a table of");
  throw new UsageError(`choose a stream: ${listed(streams.keys())}`);
}

export function chooseFields(
  all: Streams,
  { stream, fields: names }: { stream?: string; fields?: readonly string[] },
  isGrid: boolean,
  warn: Warn,
): Field[] {
  if (stream !== undefined) fieldsOfStream(all, stream);
  const streams = new Map([...all].filter(([name]) => name === (stream ?? name)));
  let fields: Field[];
  if (names?.length) fields = namedFields(streams, names, isGrid);
  else if (!isGrid) fields = fieldsOfStream(streams, stream ?? defaultStream(streams));
  else {
    const shown = stream === undefined ? measuredStreams(all) : streams;
    const keys = [...shown.values()].flatMap((fields) => [...fields.keys()]);
    fields = keys.map((key) => fullestField(shown, key)!).filter(isMeasurement);
  }
  fields = [...new Map(fields.map((field) => [field.key, field])).values()];
  if (fields.length === 0) throw new UsageError("there are no fields to make a table of");
  if (!isGrid) fields = inOneStream(fields, streams);
  for (const { key, history, isExternal } of fields) {
    const steps = history.map(({ units = "none", time }, at) =>
      at === 0 ? units : `then ${units} from ${localTimeText(time)}`
    );
    if (steps.length > 1) warn(`the units of ${key} change within the table: ${listed(steps)}`);
    if (isExternal) {
      warn(
        `${key} is kept outside the run, so its column holds only references; --fill loads them`,
      );
    }
  }
  return fields;
}

function inOneStream(fields: Field[], streams: Streams): Field[] {
  const used = new Set(fields.map(({ stream }) => stream));
  if (used.size === 1) return fields;
  const summary = fields.map(({ key }) => streams.get(SUMMARY_STREAM)?.get(key));
  if (summary.every((field) => field !== undefined)) return summary;
  throw new UsageError(
    `these fields are in different streams (${listed(used)}), each with its own times: ` +
      `put them on one time grid, as with --every 1s`,
  );
}
