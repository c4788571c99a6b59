/** Loads a config: its files, its drivers, and every check of them. */
import { resolve } from "node:path";
import { DAEMON_KEYS, TRIGGER_KEYS } from "../driver/daemon-keys.ts";
import { inspectDriver, type Inspection } from "../driver/inspect.ts";
import { protocolOf } from "../driver/protocol.ts";
import { BACKSLASH_ADVICE, type KeyPath, type Problem, resolveFields } from "../driver/resolve.ts";
import { inspect } from "../kinds/inspect.ts";
import type { DriverSource } from "../kinds/load.ts";
import { errorMessage } from "../support/errors.ts";
import { expandHome } from "../support/files.ts";
import type { LogLevel } from "../support/log.ts";
import type { Protocol } from "../yaq/schema.ts";
import { resolveComputed } from "./computed.ts";
import { type AlarmConfig, resolveAlarms } from "./alarms.ts";
import {
  checkMemory,
  checkMqttClientIds,
  checkNamesAndPorts,
  checkRecordedNames,
  checkTriggers,
  type Inspected,
} from "./conflicts.ts";
import { disabledIn, entriesOf, type Entry, SHARED } from "./entries.ts";
import { ConfigFile } from "./file.ts";
import { Inputs } from "./inputs.ts";
import { ConfigError, type ConfigProblem } from "./problems.ts";
import { resolveSettings, type SupervisorSettings } from "./settings.ts";
import { sharedLength } from "./key-lines.ts";

/** All that is needed to run one daemon. Two specs that are deeply equal run alike. */
export interface DaemonSpec extends Omit<Inspection, "problems"> {
  readonly name: string;
  readonly file: string;
  readonly driver: DriverSource;
  readonly protocol: Protocol;
  /** Why its driver file cannot be loaded. Then the rest only serves to show it as failed. */
  readonly loadError?: string;
}

export interface Config {
  readonly file: string;
  readonly settings: SupervisorSettings;
  /** Those that are enabled. */
  readonly daemons: readonly DaemonSpec[];
  readonly alarms: AlarmConfig | undefined;
  readonly warnings: readonly ConfigProblem[];
  /** The names of the daemons with `enable = false`. */
  readonly disabled: readonly string[];
}

/** What the command line overrides. */
export interface LoadOptions {
  readonly kind?: string;
  readonly logLevel?: LogLevel;
  readonly mock?: boolean;
  /** Whether this daemon's driver file may be broken, without that being an error of the config. */
  mayFailToLoad?(name: string): boolean;
}

/** Throws a `ConfigError` with everything that is wrong. `inputs` records what was read. */
export async function loadConfig(
  path: string,
  options: LoadOptions = {},
  inputs: Inputs = new Inputs(),
): Promise<Config> {
  const { files, settings, entries } = await readTables(path, options.kind, inputs);
  const [main] = files;
  const inspected = await inspectEntries(entries, options);
  reportInspections(inspected);
  const formulas = await resolveComputed(inspected, inputs);
  checkNamesAndPorts(entries, settings);
  checkRecordedNames(main, files, settings);
  checkMemory(inspected);
  checkMqttClientIds(inspected);
  checkTriggers(inspected, settings);
  const alarms = await resolveAlarms(main, settings, {
    inputs,
    formulas,
    daemons: new Map(entries.map((entry) => [
      entry.name,
      inspected.find((daemon) => daemon.entry === entry)?.inspection.channels ?? null,
    ])),
  });
  if (Object.keys(main.document).length === 0 && !main.hasErrors) {
    main.report([], 'the file is empty; "yaqherd init" writes a config to start from');
  } else if (!files.some((file) => file.hasErrors || hasDaemonTable(file))) {
    if (settings.include.length === 0) {
      main.report([], "there is no daemon; give a [table] with a kind and a port");
    } else {
      const message = "it matches no file that holds a daemon, so nothing runs";
      main.report(["supervisor", "include"], message, "warning");
    }
  }
  const problems = files.flatMap((file) => file.problems.toSorted((a, b) => a.line - b.line));
  if (files.some((file) => file.hasErrors)) throw new ConfigError(problems);
  const daemons = inspected.map((daemon) => specOf(daemon, options));
  return {
    file: path,
    settings,
    daemons,
    alarms,
    warnings: problems,
    disabled: files.flatMap(disabledIn),
  };
}

/** As much as can be read, with no driver loaded. The main file comes first. */
export async function readTables(
  path: string,
  kind?: string,
  inputs: Inputs = new Inputs(),
): Promise<{ files: ConfigFile[]; settings: SupervisorSettings; entries: Entry[] }> {
  const main = new ConfigFile(path, await inputs.read(path));
  const settings = resolveSettings(main);
  const files = [main, ...await includedFiles(main, settings, inputs)];
  const entries: Entry[] = [];
  for (const file of files) {
    entries.push(...await entriesOf(file, inputs, { kind, isIncluded: file !== main }));
  }
  return { files, settings, entries };
}

function hasDaemonTable(file: ConfigFile): boolean {
  return Object.keys(file.document).some((name) => name !== "supervisor" && name !== SHARED);
}

async function includedFiles(
  main: ConfigFile,
  settings: SupervisorSettings,
  inputs: Inputs,
): Promise<ConfigFile[]> {
  const paths = new Set<string>();
  for (const written of settings.include) {
    const pattern = expandHome(written).replaceAll("\\", "/");
    if (/\p{Cc}/u.test(pattern)) main.report(["supervisor", "include"], BACKSLASH_ADVICE);
    else if (!/[*?]/.test(pattern)) paths.add(resolve(main.folder, pattern));
    else for (const path of await inputs.match(main.folder, pattern)) paths.add(path);
  }
  paths.delete(main.path);
  const files: ConfigFile[] = [];
  for (const path of paths) {
    const content = await inputs.read(path);
    if ("problem" in content) {
      main.report(["supervisor", "include"], `cannot read ${path}: ${content.problem}`);
      continue;
    }
    const file = new ConfigFile(path, content);
    if ("supervisor" in file.document) {
      file.report(
        ["supervisor"],
        "this table counts only in the main file, and is ignored",
        "warning",
      );
    }
    files.push(file);
  }
  return files;
}

/** Each driver is loaded once, for all its daemons. */
export async function inspectEntries(
  entries: readonly Entry[],
  options: LoadOptions,
): Promise<Inspected[]> {
  const inspections = new Map<Entry, Inspected["inspection"]>();
  const failures: { group: Entry[]; message: string }[] = [];
  const groups = Map.groupBy(entries, ({ source }) => JSON.stringify(source));
  await Promise.all([...groups.values()].map(async (group) => {
    const { source } = group[0];
    try {
      if (!source) return group.forEach(reportCommonKeys);
      const tables = group.map(({ table, file }) => ({ table, folder: file.folder }));
      const results = await inspect({ source, tables });
      protocolOf(results[0].description);
      // Copies, as formulas are completed in them, and `inspect` remembers its results.
      group.forEach((entry, index) => inspections.set(entry, structuredClone(results[index])));
    } catch (error) {
      group.forEach(reportCommonKeys);
      failures.push({ group, message: `cannot be loaded: ${errorMessage(error)}` });
    }
  }));
  const canOthersRun = inspections.size > 0;
  for (const { group, message } of failures) {
    const isTolerated = canOthersRun && group.every(({ name }) => options.mayFailToLoad?.(name));
    group[0].file.report(group[0].pathOf(["driver"]), message, isTolerated ? "warning" : "error");
    for (const entry of isTolerated ? group : []) inspections.set(entry, notLoaded(entry, message));
  }
  return entries.flatMap((entry) =>
    inspections.has(entry) ? [{ entry, inspection: inspections.get(entry)! }] : []
  );
}

/** Stands in for a driver that cannot be loaded, so that its daemon has a port and a status. */
function notLoaded({ table, file }: Entry, message: string): Inspected["inspection"] {
  const standIn = { kind: "not-loaded", stream: () => {} };
  const loadError = `its driver ${message}`;
  return { ...inspectDriver(standIn, table, file.folder), problems: [], loadError };
}

/** Without a driver, only the keys of every daemon can be checked. */
function reportCommonKeys({ file, table, pathOf }: Entry): void {
  for (const { path, message, severity } of resolveFields(DAEMON_KEYS, table).problems) {
    if (severity === "error") file.report(pathOf(path), message);
  }
}

export function reportInspections(inspected: readonly Inspected[]): void {
  for (const { entry, inspection } of inspected) {
    // A shared setting is meant for those kinds that have it.
    const isForOthers = ({ path, severity }: Problem): boolean =>
      severity === "warning" && entry.pathOf(path)[0] === SHARED &&
      (Object.hasOwn(TRIGGER_KEYS, path[0]) ||
        inspected.some((other) => takes(other, entry, path)));
    for (const problem of inspection.problems.filter((problem) => !isForOthers(problem))) {
      entry.file.report(entry.pathOf(problem.path), problem.message, problem.severity);
    }
  }
}

/** Whether a daemon knows a key that `sharer` has from its shared settings. */
function takes({ entry, inspection }: Inspected, sharer: Entry, path: KeyPath): boolean {
  if (!Object.hasOwn(inspection.description.config, path[0])) return false;
  return path.length === 1 || entry.file === sharer.file && entry.pathOf(path)[0] === SHARED &&
      !inspection.problems.some((problem) =>
        sharedLength(problem.path, path) === problem.path.length
      );
}

export function specOf(
  { entry, inspection }: Inspected,
  { logLevel, mock }: LoadOptions,
): DaemonSpec {
  const { description, channels, config, loadError } = inspection;
  return {
    name: entry.name,
    file: entry.file.path,
    driver: entry.source!,
    description,
    protocol: protocolOf(description),
    channels,
    ...loadError && { loadError },
    config: { ...config, log_level: logLevel ?? config.log_level, mock: mock || config.mock },
  };
}
