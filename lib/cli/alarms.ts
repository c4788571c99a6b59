/** `yaqherd alarms`: lists, acknowledges and mutes alarms, and tries the notifiers. */
import { hostname } from "node:os";
import type { Command } from "commander";
import { SAVE_SECONDS } from "../alarms/alarm-files.ts";
import type { SavedAlarms } from "../alarms/engine.ts";
import { ask } from "../alarms/requests.ts";
import { stateText } from "../alarms/status-keys.ts";
import type { AlarmAction, AlarmRow } from "../alarms/types.ts";
import { ConfigFile } from "../config/file.ts";
import { Inputs } from "../config/inputs.ts";
import { resolveNotifiers } from "../config/notifiers.ts";
import { ConfigError, displayPath } from "../config/problems.ts";
import { findConfigFile } from "../config/settings.ts";
import type { Notice } from "../notify/message.ts";
import { parseDuration } from "../support/duration.ts";
import { errorMessage, UsageError } from "../support/errors.ts";
import { parseRange } from "../support/parse-time.ts";
import { formatTable } from "../support/format-table.ts";
import { printable, suggestion } from "../support/text.ts";
import { localTimeText } from "../support/time-text.ts";
import { configOption } from "./options.ts";
import { printLine } from "./output.ts";
import { runningFolder, stateFolder } from "./state-folder.ts";

const NAME_HELP = "an alarm; a daemon, for all its alarms; or all";
const STATE_ORDER = ["firing", "unknown", "pending", "ok"];

interface Options {
  readonly config?: string;
  readonly json?: boolean;
  readonly for?: string;
  readonly since?: string;
  readonly until?: string;
}

export function addAlarmsCommand(program: Command): void {
  const alarms = program.command("alarms")
    .description("show, acknowledge, mute and test alarms")
    .addOption(configOption())
    .configureHelp({ showGlobalOptions: true });

  alarms.command("list", { isDefault: true })
    .description("show each rule, and the built-in alarms that are raised or muted")
    .option("--json", "print an array of objects")
    .action((_, command) => list(command.optsWithGlobals()));

  alarms.command("ack")
    .description("stop an alarm's reminders, until it has cleared")
    .argument("<name>", NAME_HELP)
    .action((name, _, command) =>
      request({ type: "acknowledge", name }, command.optsWithGlobals())
    );

  alarms.command("mute")
    .description("send nothing about an alarm for a while")
    .argument("<name>", NAME_HELP)
    .requiredOption("--for <duration>", "such as 30min, 2h or 7d")
    .action((name, _, command) => mute(name, command.optsWithGlobals()));

  alarms.command("unmute")
    .description("end a mute now")
    .argument("<name>", NAME_HELP)
    .action((name, _, command) =>
      request({ type: "mute", name, seconds: 0 }, command.optsWithGlobals())
    );

  alarms.command("history")
    .description("show the changes of the alarms, oldest first")
    .option("--since <time>", 'from this time on: "Tuesday", "2h ago"', "7d ago")
    .option("--until <time>", "before this time")
    .option("--json", "print an array of objects")
    .action((_, command) => history(command.optsWithGlobals()));

  alarms.command("test")
    .description("send a trial message, and say whether it arrived; yaqherd need not be running")
    .argument("[notifier]", "(default: all)")
    .action((name, _, command) => test(name, command.optsWithGlobals()));
}

async function list({ config, json }: Options): Promise<void> {
  const folder = await runningFolder(config);
  // Asks yaqherd to save its alarms now. Without write access, the last saved state is shown.
  await ask(folder.path, { type: "save-alarms" }).catch(() => {});
  const saved = await folder.read<SavedAlarms>("alarms");
  const { rows = [], notifiers = [] } = saved?.status ?? {};
  if (json) printLine(JSON.stringify(rows, null, 2));
  else printLine(rows.length > 0 ? alarmTable(rows) : "There are no rules, and nothing is raised.");
  if (saved && Date.now() / 1000 - saved.time > 4 * SAVE_SECONDS) {
    throw new Error(`this is how it stood at ${localTimeText(saved.time)}; see yaqherd's log`);
  }
  for (const { name, last_error } of json ? [] : notifiers) {
    if (last_error !== null) printLine(printable(`Notifier ${name}: ${last_error}`));
  }
}

function alarmTable(rows: readonly AlarmRow[]): string {
  return formatTable([
    ["NAME", "STATE", "SEVERITY", "SINCE", "MESSAGE"],
    ...rows.toSorted((a, b) => STATE_ORDER.indexOf(a.state) - STATE_ORDER.indexOf(b.state)).map(
      (row) => {
        const { name, state, severity, since, message, detail, muted_until } = row;
        const advice = state === "firing" && message !== detail ? `. ${message}` : "";
        const mute = muted_until === null ? "" : ` (muted until ${localTimeText(muted_until)})`;
        return [name, stateText(row), severity, localTimeText(since), detail + advice + mute];
      },
    ),
  ]);
}

async function request(action: AlarmAction, { config }: Options): Promise<void> {
  printLine(printable(await ask((await runningFolder(config)).path, action)));
}

function mute(name: string, options: Options): Promise<void> {
  const seconds = parseDuration(options.for!);
  if (seconds !== undefined && seconds < Infinity) {
    return request({ type: "mute", name, seconds }, options);
  }
  throw new UsageError(`--for: "${options.for}" is no length of time; try 90, 30min or 2h`);
}

async function history({ config, json, since, until }: Options): Promise<void> {
  const range = await parseRange(since, until);
  const changes = await (await stateFolder(config)).changes.read(range);
  if (json) return printLine(JSON.stringify(changes, null, 2));
  const rows = changes
    .map(({ time, name, change, message }) => [localTimeText(time), name, change, message]);
  printLine(
    rows.length > 0
      ? formatTable([["TIME", "NAME", "CHANGE", "MESSAGE"], ...rows])
      : "No alarm changed in that time.",
  );
}

async function test(name: string | undefined, { config }: Options): Promise<void> {
  const path = findConfigFile(config);
  const file = new ConfigFile(path, await new Inputs().read(path));
  const all = resolveNotifiers(file);
  if (file.hasErrors) throw new ConfigError(file.problems);
  const chosen = all.filter((notifier) => (name ?? notifier.name) === notifier.name);
  if (all.length === 0) {
    throw new UsageError(`${displayPath(path)} has no [supervisor.notify.NAME]`);
  }
  if (chosen.length === 0) {
    const names = all.map(({ name }) => name);
    const advice = suggestion(name!, names, `; there are ${names.join(", ")}`);
    throw new UsageError(`there is no notifier "${name}"${advice}`);
  }
  const { send } = await import("../notify/send.ts");
  const detail = "this is only a trial message from yaqherd";
  const notice: Notice = {
    ...{ name: "test", daemon: null, state: "firing", severity: "warning" },
    ...{ time: Date.now() / 1000, message: detail, detail, values: {} },
  };
  const failures = await Promise.all(chosen.map(async (settings) => {
    const failure = await send(settings, { host: hostname(), alarms: [notice] }).catch(
      errorMessage,
    );
    if (!failure) printLine(printable(`${settings.name}: sent`));
    return failure ? [`${settings.name}: ${failure}`] : [];
  }));
  if (failures.flat().length > 0) throw new Error(failures.flat().join("\n"));
}
