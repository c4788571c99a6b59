/** The entry point of a daemon's worker. */
import { parentPort, workerData } from "node:worker_threads";
import { loadDriver } from "../kinds/load.ts";
import { withDeadline } from "../support/async.ts";
import { type AlarmClock, systemClock } from "../support/clock.ts";
import { errorMessage } from "../support/errors.ts";
import { hasRunOutOfHeap } from "../support/heap.ts";
import { Host } from "./host.ts";
import {
  type FromHost,
  HEARTBEAT,
  type HostStart,
  outOfHeap,
  THREAD_ID,
  type ToHost,
} from "./protocol.ts";
import { type OpenLink, SessionEnded } from "./session.ts";

const SAVE_MILLISECONDS = 1100;
/** A driver that has run out of heap mostly stops beating, and is then checked at the ping. */
const SAVES_PER_HEAP_CHECK = 5;

const start = workerData as HostStart;
const { stall_timeout } = start.config;
const post = (message: FromHost): void => parentPort!.postMessage(message);
const early: ToHost[] = [];
let host: Host | undefined;
let hasFailed = false;
let [savedAt, saves] = [-Infinity, 0];

const openLink: OpenLink = async (address, options, environment) =>
  (await import("../links/open.ts")).openLink(address, options, environment);

function fail(event: Event, error: unknown): void {
  event.preventDefault();
  if (!(error instanceof SessionEnded)) giveUp(`uncaught error: ${errorMessage(error)}`);
}

function giveUp(message: string): void {
  if (hasFailed) return;
  hasFailed = true;
  post({ type: "fatal", message });
  if (host) host.stop(message);
  else Deno.exit(1);
}

function beat(): void {
  Atomics.add(start.flags, HEARTBEAT, 1);
  const now = performance.now();
  if (now < savedAt + SAVE_MILLISECONDS) return;
  savedAt = now;
  host?.saveState();
  if (++saves % SAVES_PER_HEAP_CHECK === 0) checkHeap();
}

function checkHeap(): void {
  if (hasRunOutOfHeap()) giveUp(outOfHeap(start.config));
}

/** Waking a thread is most of what a slow sensor costs, so the heartbeat has no timer of its own. */
const clock: AlarmClock = {
  ...systemClock,
  sleep: (seconds, signal) => systemClock.sleep(seconds, signal).then(beat),
};

function receive(message: ToHost): void {
  if (message.type === "ping") {
    beat();
    checkHeap();
  } else if (host) host.receive(message);
  else early.push(message);
}

function threadId(): number {
  try {
    return Number(Deno.readLinkSync("/proc/thread-self").split("/").at(-1));
  } catch {
    return 0;
  }
}

/** Once the terminal is closed every write to it throws, which must not stop the measuring. */
function guardConsole(): void {
  for (const [name, write] of Object.entries(console)) {
    if (typeof write !== "function") continue;
    Reflect.set(console, name, (...values: unknown[]) => {
      try {
        write(...values);
      } catch { /* Nobody is left to read it. */ }
    });
  }
}

async function createHost(): Promise<Host> {
  const real = { driver: await loadDriver(start.driver), openLink };
  const { driver, ...links } = start.config.mock
    ? (await import("./mock.ts")).withoutHardware(real, start.config)
    : real;
  return new Host(driver, start, { clock, post, ...links });
}

async function main(): Promise<void> {
  addEventListener("error", (event) => fail(event, event.error));
  addEventListener("unhandledrejection", (event) => fail(event, event.reason));
  guardConsole();
  parentPort!.on("message", receive);
  Atomics.store(start.flags, THREAD_ID, threadId());
  beat();
  try {
    const seconds = Math.max(stall_timeout, 10);
    host = await withDeadline(
      createHost(),
      seconds,
      `the driver did not load within ${seconds} s`,
    );
    for (const message of early.splice(0)) host.receive(message);
    await host.run();
  } catch (error) {
    post({ type: "fatal", message: errorMessage(error) });
  }
  // In a worker this ends only the worker, with whatever timers and sockets the driver left.
  Deno.exit(0);
}

main();
