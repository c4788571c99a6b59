/** Finds the daemons' tables in a config file, and the driver of each. */
import { basename } from "node:path";
import { isTable, type KeyPath, resolveFields, type Table } from "../driver/resolve.ts";
import { type DriverSource, KIND_NAMES } from "../kinds/load.ts";
import { nearest, suggestion } from "../support/text.ts";
import type { ConfigFile } from "./file.ts";
import type { Inputs } from "./inputs.ts";

export const SHARED = "shared-settings";
const SPECIAL_TABLES = ["supervisor", SHARED];

const DRIVER_KEYS = {
  kind: { type: "string", default: null },
  driver: { type: "path", default: null },
} as const;

/** Shared settings that a kind does not take if they may be meant for a serial daemon's lines. */
const SERIAL_FIRST_KEYS = new Map<unknown, readonly string[]>([
  ["mqtt-sensor", ["pattern", "ignore", "separator", "decimal"]],
  ["scpi-sensor", ["ignore"]],
]);

/** A daemon's table, with the shared settings of its file under it. */
export interface Entry {
  readonly name: string;
  readonly file: ConfigFile;
  readonly table: Table;
  /** Undefined if it could not be told; that is reported. */
  readonly source: DriverSource | undefined;
  /** The place in the file where a key of `table` is written. */
  pathOf(path: KeyPath): KeyPath;
}

interface EntryOptions {
  /** `--kind`, for the main file's tables that name none. By default the name of its folder. */
  readonly kind?: string;
  readonly isIncluded: boolean;
}

/** The names of a file's daemons that have `enable = false`, of their own or as a shared setting. */
export function disabledIn({ document }: ConfigFile): string[] {
  const shared = isTable(document[SHARED]) ? document[SHARED] : {};
  return Object.entries(document).filter(([name, own]) =>
    !SPECIAL_TABLES.includes(name) && isTable(own) && (own.enable ?? shared.enable) === false
  ).map(([name]) => name);
}

export async function entriesOf(
  file: ConfigFile,
  inputs: Inputs,
  options: EntryOptions,
): Promise<Entry[]> {
  const shared = isTable(file.document[SHARED]) ? file.document[SHARED] : {};
  const folderKind = basename(file.folder);
  const defaultKind = (options.isIncluded ? undefined : options.kind) ??
    (KIND_NAMES.includes(folderKind) ? folderKind : undefined);
  const disabled = disabledIn(file);
  // A daemon's own kind outranks a shared driver, and the other way round.
  const kindOf = (own: Table): Table => "kind" in own || "driver" in own ? own : shared;
  const hasSerialDaemon = Object.entries(file.document).some(([name, own]) =>
    !SPECIAL_TABLES.includes(name) && isTable(own) &&
    `${kindOf(own).kind ?? defaultKind}`.startsWith("serial-")
  );
  const entries: Entry[] = [];
  const foreign: string[] = [];
  for (const [name, own] of Object.entries(file.document)) {
    if (!isTable(own)) {
      file.report(
        [name],
        "this must be a table: put each key under a [daemon's name] or [supervisor]",
      );
      continue;
    }
    if (SPECIAL_TABLES.includes(name) || disabled.includes(name)) continue;
    const pathOf = (path: KeyPath): KeyPath =>
      path.length > 0 && !Object.hasOwn(own, path[0]) && Object.hasOwn(shared, path[0])
        ? [SHARED, ...path]
        : [name, ...path];
    const { kind: _kind, driver: _driver, ...table } = { ...shared, ...own } as Table;
    const { kind, driver } = kindOf(own);
    for (const key of hasSerialDaemon && SERIAL_FIRST_KEYS.get(kind ?? defaultKind) || []) {
      if (driver === undefined && !Object.hasOwn(own, key)) delete table[key];
    }
    const isForeign = kind === undefined && driver === undefined && !defaultKind &&
      basename(file.path) === "config.toml" && (options.isIncluded || namesNoKind(file));
    if (isForeign) {
      foreign.push(name);
      continue;
    }
    if (name.trim() === "") file.report([name], "a daemon needs a name");
    const named = { kind: kind ?? (driver === undefined ? defaultKind : undefined), driver };
    entries.push({
      name,
      file,
      table,
      pathOf,
      source: await sourceOf(named, name, file, inputs, pathOf),
    });
  }
  if (foreign.length > 0) {
    const message = `yaqherd has no kind "${folderKind}"; keep running it in Python, ` +
      'and give a sensor a cache with kind = "yaq-proxy"';
    const advice = "If it is a config for yaqherd, give each daemon a kind";
    if (options.isIncluded) file.report([foreign[0]], `skipped, as ${message}`, "warning");
    else file.report([foreign[0]], `${message}. ${advice}`);
  }
  return entries;
}

/** As in a Python daemon's config, whose kind is the name of its folder. */
function namesNoKind({ document }: ConfigFile): boolean {
  return !("supervisor" in document) &&
    Object.values(document).every((own) => isTable(own) && !("kind" in own || "driver" in own));
}

async function sourceOf(
  named: Table,
  name: string,
  file: ConfigFile,
  inputs: Inputs,
  pathOf: Entry["pathOf"],
): Promise<DriverSource | undefined> {
  const { values, problems } = resolveFields(DRIVER_KEYS, named, file.folder);
  for (const { path, message } of problems) file.report(pathOf(path), message);
  if (problems.length > 0) return;
  const { kind, driver } = values as Record<string, string | null>;
  if (driver !== null) {
    const content = await inputs.read(driver);
    if ("text" in content) return { file: driver, fingerprint: await inputs.fingerprint(driver) };
    file.report(pathOf(["driver"]), `cannot read ${driver}: ${content.problem}`);
  } else if (kind === null) {
    if (file.wasUnreadable(pathOf(["driver"]))) return;
    file.report([name, "kind"], `missing; ${adviceOnKind(name, file.document[name] as Table)}`);
  } else if (KIND_NAMES.includes(kind)) {
    return { kind };
  } else {
    const others = '; "yaqherd kinds" lists them, and "yaq-proxy" mirrors any Python daemon';
    file.report(pathOf(["kind"]), `unknown kind "${kind}"${suggestion(kind, KIND_NAMES, others)}`);
  }
}

function adviceOnKind(name: string, own: Table): string {
  const rest = Object.keys(own).find((key) => isTable(own[key]) && "port" in own[key]);
  if (rest !== undefined) return `a name with a dot needs quotes: ["${name}.${rest}"]`;
  const meant = nearest(name, SPECIAL_TABLES);
  return meant
    ? `did you mean the table [${meant}]?`
    : 'give a kind ("yaqherd kinds" lists them), or driver = "./file.ts"';
}
