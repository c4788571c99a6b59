/** `startSupervisor`: runs a whole config for a test. */
import { join, resolve } from "node:path";
import { stringify } from "smol-toml";
import { Alarms } from "../alarms/alarms.ts";
import { type Client, connect } from "../client/client.ts";
import { SHARED } from "../config/entries.ts";
import { ConfigFile } from "../config/file.ts";
import { ConfigError } from "../config/problems.ts";
import { isTable, type Table } from "../driver/resolve.ts";
import { inspect } from "../kinds/inspect.ts";
import { Recording } from "../recorder/recording.ts";
import type { Daemon } from "../supervisor/daemon.ts";
import { Herd } from "../supervisor/herd.ts";
import { systemClock } from "../support/clock.ts";
import { formatLogLine, Logger } from "../support/log.ts";
import { Site } from "../web/site.ts";
import { freePort } from "./free-port.ts";

const LOOPBACK = "127.0.0.1";
/** Room for `deno test` to check the types of a worker, on a slow machine. */
const TIMEOUT_SECONDS = 120;

interface SupervisorOptions {
  /** As `run --mock`. */
  readonly mock?: boolean;
  /** Where the paths of `driver` files start. By default the working folder. */
  readonly driverFolder?: string;
  /** False returns at once, without waiting for every daemon to run. */
  readonly wait?: boolean;
}

/** A whole supervisor, with a worker a daemon. Dispose of it with `await using`. */
export interface RunningSupervisor extends AsyncDisposable {
  /** Each daemon's port on 127.0.0.1, by its name. */
  readonly ports: Readonly<Record<string, number>>;
  /** Where other relative paths start, such as that of recorded runs. Removed on disposal. */
  readonly folder: string;
  /** The live page, if the config has a `web_port`. */
  readonly url: string | null;
  readonly log: readonly string[];
  /** A client of one daemon, which is closed on disposal. */
  connect(name: string): Promise<Client>;
  /** Stops the daemons and ends the recording, but keeps the folder. */
  stop(): Promise<void>;
}

/** Runs the text of a config on free loopback ports, whatever ports it names. No state is saved,
 * and no notifier sends. */
export async function startSupervisor(
  config: string,
  { mock, driverFolder = ".", wait = true }: SupervisorOptions = {},
): Promise<RunningSupervisor> {
  const document = relocated(config, driverFolder);
  await loadDriverFiles(document);
  await using stack = new AsyncDisposableStack();
  const folder = await Deno.makeTempDir({ prefix: "yaqherd-test-" });
  stack.defer(() => Deno.remove(folder, { recursive: true }));
  const file = join(folder, "yaqherd.toml");
  await Deno.writeTextFile(file, stringify(document));

  const log: string[] = [];
  const writeLog = (line: string): void => void log.push(line.trimEnd());
  const logger = new Logger((level, message) => writeLog(formatLogLine(level, "yaqherd", message)));
  const herd = new Herd(file, { mock }, logger, { writeLog, stateFilePath: () => null });
  let stopping: Promise<void> | undefined;
  const stop = (): Promise<void> => stopping ??= herd.stop();
  stack.defer(stop);
  const recording = new Recording(herd.supervisor, logger);
  const alarms = new Alarms(herd, recording, join(folder, ".state"));
  const site = new Site(herd, () => recording.status(), alarms);
  herd.supervisor.companions.push(alarms, recording, site);
  const { daemons } = await herd.reloader.start().catch((error) => {
    if (!(error instanceof ConfigError)) throw error;
    // The lines are those of the copy, not of the text that the test gave.
    throw new Error(
      error.lines.map((line) => line.replace(/^.*?yaqherd\.toml:\d+: /, "")).join("\n"),
    );
  });
  if (wait) await Promise.all(herd.supervisor.daemons.map((daemon) => running(herd, daemon)));

  const ports = Object.fromEntries(daemons.map(({ name, config }) => [name, config.port]));
  const resources = stack.move();
  return {
    ...{ ports, folder, url: site.url, log, stop },
    async connect(name): Promise<Client> {
      if (Object.hasOwn(ports, name)) return resources.use(await connect(ports[name]));
      throw new TypeError(`there is no daemon "${name}", only ${Object.keys(ports).join(", ")}`);
    },
    [Symbol.asyncDispose]: () => resources.disposeAsync(),
  };
}

function relocated(text: string, driverFolder: string): Table {
  const { document, problems } = new ConfigFile(resolve("config"), { text });
  if (problems.length > 0) throw new ConfigError(problems);
  for (const [name, table] of Object.entries(document)) {
    if (!isTable(table)) continue;
    if (name === "supervisor") {
      if ("include" in table) {
        throw new Error("an included file would keep its own ports; put its tables in the text");
      }
      // A test of a lab's config must not ring its phones.
      delete table.notify;
      for (const alarm of Object.values(table.alarms ?? {})) delete alarm.notify;
      if ("web_port" in table) Object.assign(table, { web_port: freePort(), web_host: LOOPBACK });
      continue;
    }
    if (typeof table.driver === "string") table.driver = resolve(driverFolder, table.driver);
    if (name !== SHARED) Object.assign(table, { port: freePort(), host: LOOPBACK });
  }
  return document;
}

/** A first load also waits for a type check and downloads, which can outlast the supervisor's limit. */
async function loadDriverFiles(document: Table): Promise<void> {
  for (const table of Object.values(document)) {
    if (!isTable(table) || typeof table.driver !== "string") continue;
    const source = { file: table.driver, fingerprint: "" };
    // The supervisor will say what is wrong with it.
    await inspect({ source, tables: [] }, TIMEOUT_SECONDS).catch(() => {});
  }
}

async function running({ supervisor }: Herd, daemon: Daemon): Promise<void> {
  const deadline = systemClock.monotonic() + TIMEOUT_SECONDS;
  while (daemon.health.state === "starting" && systemClock.monotonic() < deadline) {
    await systemClock.sleep(0.01);
  }
  const { state, last_error } = supervisor.statusOf(daemon);
  if (state === "running") return;
  throw new Error(`[${daemon.name}] is ${state}: ${last_error ?? `for ${TIMEOUT_SECONDS} s`}`);
}
