/**
 * What a daemon's stream and keys are called in Bluesky's documents, for the recorder and the flyers
 * alike. The Python package follows the same rules, and recorded runs depend on them for good.
 */
import { type DType, typestrOf } from "../support/ndarray.ts";
import type { DataKey } from "./types.ts";

export const SUMMARY_STREAM = "primary";
export const GAPS_STREAM = "gaps";

/** databroker's tables have columns of these names already. */
export const RESERVED_KEYS: readonly string[] = ["time", "seq_num"];

/** The schemas refuse `.` and `/`; MongoDB refuses control characters and a leading `$`. */
export function safeName(name: string): string {
  return name.replace(/[./\p{Cc}]|^\$|^$/gu, "_");
}

/**
 * A safe and distinct name for each wanted one, none of them in `taken`, to which they are added.
 * A name that is safe and free stays as it is. The others get `_2`, `_3`, … where they need it.
 */
export function claimNames(wanted: readonly string[], taken: Set<string>): string[] {
  const claim = (name: string): string => {
    taken.add(name);
    return name;
  };
  return wanted
    .map((name) => name === safeName(name) && !taken.has(name) ? claim(name) : undefined)
    .map((kept, index) => {
      if (kept !== undefined) return kept;
      const safe = safeName(wanted[index]);
      let name = safe;
      for (let count = 2; taken.has(name); count++) name = `${safe}_${count}`;
      return claim(name);
    });
}

interface StreamNames {
  /** The daemon's name, unless that is unsafe or taken. */
  readonly stream: string;
  /** `<stream>_<field>` for each field, unless that is unsafe or taken. */
  readonly keys: ReadonlyMap<string, string>;
}

/**
 * Names for daemons that share a run, in the order given. `fields` are a daemon's channels, then
 * `measurement_id` and, with mappings, `mapping_id`. No two keys are the same, even across streams.
 */
export function nameStreams(
  daemons: readonly { readonly name: string; readonly fields: readonly string[] }[],
): StreamNames[] {
  const streams = claimNames(
    daemons.map(({ name }) => name),
    new Set([SUMMARY_STREAM, GAPS_STREAM]),
  );
  const keys = claimNames(
    daemons.flatMap(({ fields }, index) => fields.map((field) => `${streams[index]}_${field}`)),
    new Set(RESERVED_KEYS),
  ).values();
  return daemons.map(({ fields }, index) => ({
    stream: streams[index],
    keys: new Map(fields.map((field) => [field, keys.next().value!])),
  }));
}

export interface FieldType {
  readonly dtype: DType;
  /** Of one measurement: empty for a scalar. */
  readonly shape: readonly number[];
  readonly units?: string | null;
}

/** `source` keeps the true names, whatever the stream and the key had to be called. */
export function dataKeyOf(daemon: string, field: string, type: FieldType): DataKey {
  return {
    source: `yaq:${daemon}/${field}`,
    dtype: type.shape.length > 0 ? "array" : scalarType(type.dtype),
    dtype_numpy: typestrOf(type.dtype),
    shape: type.shape,
    ...type.units ? { units: type.units } : {},
  };
}

function scalarType(dtype: DType): DataKey["dtype"] {
  return dtype === "bool" ? "boolean" : dtype.includes("int") ? "integer" : "number";
}
