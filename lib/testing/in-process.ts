/** Runs a driver's host on the test's own thread, in place of a worker. */
import { Host } from "../host/host.ts";
import type { Hardware } from "../host/mock.ts";
import { type FromHost, HEARTBEAT, heartbeatSeconds, type HostStart } from "../host/protocol.ts";
import { SessionEnded } from "../host/session.ts";
import type { Launch } from "../supervisor/launch.ts";
import type { AlarmClock } from "../support/clock.ts";
import { errorMessage } from "../support/errors.ts";

/** As in a worker, a wait that is cut short by the end of its session is no fault. */
function ignoreSessionEnd(event: PromiseRejectionEvent): void {
  if (event.reason instanceof SessionEnded) event.preventDefault();
}

/** Runs hosts on this thread. Messages are copied and come later, as they do from a worker. */
export function launchInProcess(
  hardware: (start: HostStart) => Hardware,
  clock: AlarmClock,
): Launch {
  addEventListener("unhandledrejection", ignoreSessionEnd);
  return (given, listener) => {
    const start = structuredClone(given);
    const post = (message: FromHost): void => {
      const copy = structuredClone(message);
      queueMicrotask(() => listener.message(copy));
    };
    const { driver, openLink } = hardware(start);
    const host = new Host(driver, start, { clock, openLink, post });
    const heartbeat = setInterval(() => {
      Atomics.add(start.flags, HEARTBEAT, 1);
      host.saveState();
    }, heartbeatSeconds(start.config.stall_timeout) * 500);
    host.run().then(() => "the driver exited", errorMessage).then((cause) => {
      clearInterval(heartbeat);
      listener.exit(cause);
    });
    return (message) => {
      const copy = structuredClone(message);
      queueMicrotask(() => host.receive(copy));
    };
  };
}
