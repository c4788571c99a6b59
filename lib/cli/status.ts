/** `yaqherd status`: asks each daemon of a config how it is doing, and prints a table. */
import type { Command } from "commander";
import type { AlarmStatusKeys } from "../alarms/status-keys.ts";
import { hasMessage } from "../client/has-message.ts";
import { loadConfig } from "../config/load.ts";
import { ConfigError, displayPath } from "../config/problems.ts";
import { findConfigFile } from "../config/settings.ts";
import type { DaemonStatus } from "../supervisor/served-daemon.ts";
import { reachableHost } from "../support/endpoint.ts";
import { errorMessage, UsageError } from "../support/errors.ts";
import { formatTable } from "../support/format-table.ts";
import { printable } from "../support/text.ts";
import { type ConfigOptions, withConfigOptions } from "./options.ts";
import { printLine } from "./output.ts";
import { checkName, isRefused, startAdvice } from "./connect.ts";
import { type ListedDaemon, listedDaemons } from "./target.ts";
import { type FolderKeys, folderNotes } from "./status-folder.ts";

const TIMEOUT_SECONDS = 10;
const NOT_LISTENING = "nothing is listening on its port";

/** A daemon whose port gives no status is "down", and has null in the keys of `get_status`. */
export type Row =
  & { name: string; kind: string | null; port: number; state: DaemonStatus["state"] | "down" }
  & { [Key in Exclude<keyof DaemonStatus, "state">]: DaemonStatus[Key] | null }
  & Partial<AlarmStatusKeys>
  & {
    record_state?: string;
    record_lost?: number;
    record_backlog?: number;
    record_error?: string | null;
  }
  & Partial<FolderKeys>;

export function addStatusCommand(program: Command): void {
  withConfigOptions(program.command("status"))
    .description("show how each daemon of a config is doing, and exit with 1 unless all run")
    .option("--json", "print an array of objects")
    .option(
      "--strict",
      "also exit with 1 if a daemon is stale, an alarm is raised or a notifier fails",
    )
    .action(status);
}

interface StatusOptions extends ConfigOptions {
  readonly json?: boolean;
  readonly strict?: boolean;
}

async function status({ config, kind, json, strict = false }: StatusOptions): Promise<void> {
  const file = findConfigFile(config, kind);
  const { daemons, configError } = await daemonsOf(file, kind);
  const rows = await Promise.all(daemons.map(rowOf));
  const isNoneListening = rows.every(({ last_error }) => last_error === NOT_LISTENING);
  if (isNoneListening && configError) throw configError;
  const isStopped = isNoneListening && rows.length > 0;
  if (json) printLine(JSON.stringify(rows, null, 2));
  else if (!isStopped) printLine(statusText(rows));
  if (isStopped) {
    throw new Error(`nothing is running for ${displayPath(file)}; ${startAdvice(config)}`);
  }
  const problems = problemsOf(rows, strict);
  if (configError) throw new UsageError([...problems, configError.message].join("\n"));
  if (problems.length > 0) throw new Error(problems.join("; "));
}

/** With errors in the config, the daemons of its last accepted version may still be running. */
async function daemonsOf(
  file: string,
  kind: string | undefined,
): Promise<{ daemons: ListedDaemon[]; configError?: ConfigError }> {
  try {
    const daemons = (await loadConfig(file, { kind })).daemons.map((
      { name, description: { kind }, config: { host, port } },
    ) => ({ name, kind, host: reachableHost(host), port }));
    return { daemons };
  } catch (error) {
    if (!(error instanceof ConfigError)) throw error;
    return { daemons: await listedDaemons(file), configError: error };
  }
}

/** A stale daemon counts only with --strict: some instruments send only at a key press. */
function problemsOf(rows: readonly Row[], isStrict: boolean): string[] {
  const problems = {
    "not running": rows.filter(({ state }) => state !== "running"),
    "stale": rows.filter(({ stale }) => stale && isStrict),
    "not being recorded": rows.filter(({ record_state }) => record_state === "retrying"),
  };
  const found = Object.entries(problems).filter(([, rows]) => rows.length > 0)
    .map(([problem, rows]) => `${problem}: ${rows.map(({ name }) => name).join(", ")}`);
  return isStrict ? [...found, ...alarmNotes(rows)] : found;
}

/** Each line once, though an alarm is in the row of every daemon that it is about. */
function alarmNotes(rows: readonly Row[]): string[] {
  const linesOf = (key: keyof AlarmStatusKeys): string[] => [
    ...new Set(rows.flatMap((row) => row[key]?.split("\n") ?? [])),
  ];
  return [
    ...linesOf("alarms").map((line) => `Alarm: ${line}`),
    ...linesOf("notify_error").map((line) => `Notifier ${line}`),
  ];
}

async function rowOf({ name, kind, host, port }: ListedDaemon): Promise<Row> {
  const { connect } = await import("../client/mod.ts");
  try {
    using client = await connect(port, { host, timeout: TIMEOUT_SECONDS });
    await checkName(client, name);
    if (!hasMessage(client, "get_status")) {
      throw new Error("a daemon of that name has its port, but is not yaqherd's");
    }
    const { kind } = await client.call<{ kind: string }>("id");
    return { name, kind, port, ...await client.call<DaemonStatus>("get_status") };
  } catch (error) {
    return {
      ...{ name, kind, port, state: "down", epoch: null, rate: null, cached: null },
      ...{ cache_size: null, restarts: null, errors: null, mock: null, stale: null },
      ...{ stale_after: null, condition: null, reason: null, holes: null, last_hole: null },
      last_error: isRefused(error) ? NOT_LISTENING : errorMessage(error),
    };
  }
}

export function statusText(rows: readonly Row[]): string {
  const isRecording = rows.some((row) => row.record_state !== undefined);
  const hasHoles = rows.some((row) => row.holes);
  const table = formatTable([
    [
      ...["NAME", "STATE", "PORT", "RATE", "CACHE", "RESTARTS"],
      ...isRecording ? ["RECORDER", "LOST", "BACKLOG"] : [],
      ...hasHoles ? ["HOLES"] : [],
      "LAST ERROR",
    ],
    ...rows.map((row) =>
      [
        row.name,
        `${row.condition ?? (row.stale ? "stale" : row.state)}${row.mock ? " (MOCKED)" : ""}`,
        row.port,
        row.rate === null ? null : `${Number(row.rate.toPrecision(3))} Hz`,
        row.cached === null ? null : `${row.cached}/${row.cache_size}`,
        row.restarts,
        ...isRecording ? [row.record_state, row.record_lost, row.record_backlog] : [],
        ...hasHoles ? [row.holes] : [],
        row.last_error,
      ].map((cell) => cell ?? "-")
    ),
  ]);
  // These are the same in every row that has them.
  const recordError = rows.find((row) => row.record_error)?.record_error;
  const notes = [
    ...alarmNotes(rows),
    ...daemonNotes(rows),
    ...recordError ? [`Recorder: ${recordError}`] : [],
    ...folderNotes(rows.find((row) => row.record_state !== undefined)),
  ];
  return [table, ...notes.length > 0 ? [""] : [], ...notes.map(printable)].join("\n");
}

/** Why a running daemon is quiet, or its last hole. For the others, LAST ERROR has the cause. */
function daemonNotes(rows: readonly Row[]): string[] {
  const noteOf = ({ state, condition, reason, cached, last_hole }: Row): string | null => {
    if (state !== "running") return null;
    if (condition === "idle" || condition === "stale" && cached === 0) return reason;
    return last_hole ? `last hole: ${last_hole}` : null;
  };
  return [...Map.groupBy(rows, noteOf)].flatMap(([note, alike]) =>
    note ? [`${alike.map(({ name }) => name).join(", ")}: ${note}`] : []
  );
}
