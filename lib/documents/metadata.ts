/** Start documents: which are the recorder's, and which user metadata Bluesky's schema allows. */
import { mapValues } from "../support/objects.ts";
import { redactUris } from "../support/text.ts";
import { safeName } from "./naming.ts";
import type { RunStart } from "./types.ts";

/** Whether yaqherd's recorder wrote the run, and not a scan or another program. */
export function isRecorded(start: RunStart | undefined): boolean {
  return Object.hasOwn(Object(start?.versions), "yaqherd");
}

interface MetadataProblem {
  readonly path: readonly string[];
  readonly message: string;
}

export const RECORDER_KEYS = [
  "uid",
  "time",
  "scan_id",
  "detectors",
  "mock",
  "mocked",
  "previous_run",
  "versions",
];

const isText = (value: unknown): boolean => typeof value === "string";
export const isTable = (value: unknown): value is Record<string, unknown> =>
  typeof value === "object" && value !== null && !Array.isArray(value) && !(value instanceof Date);

type Rule = readonly [expected: string, holds: (value: unknown) => boolean];

const TEXT: Rule = ["text", isText];
const RULES = new Map<string, Rule>([
  ["project", TEXT],
  ["group", TEXT],
  ["owner", TEXT],
  ["data_session", TEXT],
  ["plan_name", TEXT],
  ["sample", ["text or a table", (value) => isText(value) || isTable(value)]],
  ["data_groups", ["a list of texts", (value) => Array.isArray(value) && value.every(isText)]],
]);

/** Bluesky gives these a structure of their own, which describes a plan. */
const PLAN_KEYS = ["hints", "projections", "data_type"];

export function metadataProblems(metadata: Record<string, unknown>): MetadataProblem[] {
  return Object.entries(metadata).flatMap(([key, value]) => {
    const [expected, holds] = RULES.get(key) ?? [];
    const message = RECORDER_KEYS.includes(key)
      ? "the recorder sets this key itself; choose another name"
      : PLAN_KEYS.includes(key)
      ? "Bluesky reserves this key; choose another name"
      : holds && !holds(value) && `Bluesky expects ${expected} here`;
    return message ? [{ path: [key], message }] : keyProblems({ [key]: value }, []);
  });
}

function keyProblems(value: unknown, path: readonly string[]): MetadataProblem[] {
  if (Array.isArray(value)) return value.flatMap((item) => keyProblems(item, path));
  if (!isTable(value)) return [];
  return Object.entries(value).flatMap(([key, item]) =>
    safeName(key) === key ? keyProblems(item, [...path, key]) : [{
      path: [...path, key],
      message: `Bluesky cannot store a key of this name; "${safeName(key)}" would do`,
    }]
  );
}

/** The user's metadata as a run keeps it: TOML's dates as they were written, and no passwords. */
export function storableMetadata(metadata: object): Record<string, unknown> {
  return mapValues({ ...metadata }, storable);
}

function storable(value: unknown): unknown {
  if (typeof value === "string") return redactUris(value);
  if (value instanceof Date) return value.toISOString();
  if (Array.isArray(value)) return value.map(storable);
  return typeof value === "object" && value !== null ? storableMetadata(value) : value;
}
