/** Runs one driver in the real host, on this thread, with no port, state file or recording. */
import type { DaemonSpec } from "../../config/load.ts";
import type { Driver } from "../../driver/declaration.ts";
import { loadDriver } from "../../kinds/load.ts";
import { systemClock } from "../../support/clock.ts";
import { reachableHost } from "../../support/endpoint.ts";
import { UsageError } from "../../support/errors.ts";
import { writeToStderr } from "../../support/stderr.ts";
import { readingsOf } from "../../testing/readings.ts";
import { Rig } from "../../testing/rig.ts";
import { checkName } from "../connect.ts";
import { stopRequested } from "../signals.ts";
import { Transcript } from "./transcript.ts";
import { watchedDriver } from "./watched-driver.ts";

const TICK_SECONDS = 0.02;
const QUIET_SECONDS = 5;
const LONGEST_PERIOD_SECONDS = 1;

/**
 * Stops after `count` measurements or errors, or at the end of `captured`.
 * Gives the number of measurements.
 */
export async function runTrial(
  spec: DaemonSpec,
  captured: Uint8Array | undefined,
  count: number,
): Promise<number> {
  const real = await loadDriver(spec.driver);
  const isRunning = !captured && await isDaemonRunning(spec);
  const inUse = `${spec.name} is running, and two of it would disturb each other; ` +
    'watch it with "yaqherd tail", or give it enable = false and try again';
  // An MQTT driver opens no link, but its broker would drop the other client with this id.
  if (isRunning && spec.config.client_id) throw new Error(inUse);

  if (spec.config.mock && !captured) {
    writeToStderr("It has mock = true: these values are made up.\n");
  }

  let isOver = false;
  const driver = captured ? replaying(real, captured, () => isOver = true) : real;
  const transcript = new Transcript((text) => rig.daemon.log.withoutSecrets(text));
  const isDone = (): boolean => transcript.measurements + transcript.errors >= count;
  let next: number | undefined;
  /** Reads the rows from the cache, which has the computed channels too. */
  const showMeasurements = (rows: number, time?: number): void => {
    const { cache } = rig.daemon;
    const from = next ?? cache.first;
    next = Math.min(cache.end, from + rows);
    for (const row of readingsOf(cache, from, Math.min(next, from + count))) {
      if (!isDone()) transcript.showMeasurement(cache.setup.channels, { ...row }, time);
    }
  };
  // Microtasks keep the order, and run after the host has given the cache any new channels.
  const showSoon = (show: () => void): void => queueMicrotask(() => isDone() || show());
  const watched = watchedDriver(driver, {
    show: (data, note) => showSoon(() => transcript.show(data, note)),
    showError: (message) => showSoon(() => transcript.showError(message)),
    measured: (rows, time) => showSoon(() => showMeasurements(rows, time)),
    beforeConnect(): void {
      if (isRunning) throw new Error(inUse);
    },
  });
  const rig: Rig = new Rig(watched, specFor(spec, captured), {});
  stopRequested().then(() => isOver = true);
  try {
    const began = systemClock.monotonic();
    for (let hasWarned = false; !isOver && !isDone();) {
      await systemClock.sleep(TICK_SECONDS);
      // The host caches what `read` gives, and a mock's values, without the watcher.
      showMeasurements(Infinity);
      // A warning in the log starts with <4>, its syslog level.
      for (const line of rig.log.splice(0)) if (line.startsWith("<4>")) writeToStderr(`${line}\n`);
      const { state, last_error } = rig.status();
      if (state === "retrying" || state === "failed") {
        throw new Error(`${spec.name}: ${last_error}`);
      }
      if (hasWarned || transcript.measurements + transcript.errors > 0) continue;
      hasWarned = systemClock.monotonic() - began > QUIET_SECONDS;
      if (hasWarned) writeToStderr("No measurement yet. Still waiting; Ctrl-C ends it.\n");
    }
  } finally {
    isOver = true;
    transcript.flush();
    await rig.stop();
  }
  writeToStderr(`${transcript.summary}\n`);
  return transcript.measurements;
}

/** Makes a triggered sensor measure in a loop, and a capture's cache hold all of its lines. */
function specFor(spec: DaemonSpec, captured: Uint8Array | undefined): DaemonSpec {
  const { config } = spec;
  const loop = spec.description.isTriggered &&
    { loop_at_startup: true, loop_period: Math.min(config.loop_period!, LONGEST_PERIOD_SECONDS) };
  // All lines are cached before the first is shown. With its own terminator, any byte may end one.
  const lineEnds = captured?.filter((byte) => config.terminator || byte === 10 || byte === 13);
  const replay = lineEnds && { mock: false, cache_size: lineEnds.length + 1 };
  return { ...spec, config: { ...config, ...loop, ...replay, log_to_file: false } };
}

/** A driver with the same channels, whose device is the captured text. */
function replaying(driver: Driver, captured: Uint8Array, onEnd: () => void): Driver {
  const { kind, mappings, state, replay } = driver;
  if (!replay) throw new UsageError(`a ${kind} cannot read captured text; leave out --from`);
  return {
    kind,
    mappings,
    state,
    async stream(_device, emit, context): Promise<void> {
      await replay(captured, emit, context);
      onEnd();
    },
  };
}

async function isDaemonRunning({ name, config: { host, port } }: DaemonSpec): Promise<boolean> {
  const { connect } = await import("../../client/mod.ts");
  try {
    using client = await connect(port, { host: reachableHost(host), timeout: 1 });
    await checkName(client, name);
    return true;
  } catch {
    return false;
  }
}
