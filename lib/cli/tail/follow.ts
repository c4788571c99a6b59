/** The measurements of any yaq sensor as they come, with a notice on stderr for each problem. */
import { remoteSource } from "../../client/remote-source.ts";
import { Follower } from "../../follow/follower.ts";
import { Retrier } from "../../follow/retry.ts";
import { systemClock } from "../../support/clock.ts";
import { errorMessage, UsageError } from "../../support/errors.ts";
import { printNotice } from "../output.ts";
import type { Batch, Reader } from "./batch.ts";
import { cachedReader } from "./cached.ts";
import { polledReader } from "./polled.ts";
import type { Connection } from "./connection.ts";

interface FollowOptions {
  readonly last: number;
  /** Unix seconds. It overrides `last`. */
  readonly since?: number;
  readonly count?: number;
}

const CACHE_PAUSE_SECONDS = 0.02;
const POLL_PAUSE_SECONDS = 0.002;
/** After this long with nothing new, the daemon is asked whether it waits for a trigger. */
const SILENCE_SECONDS = 2;
const UNTRIGGERED = 'it measures only when asked; "yaqherd call TARGET measure true" starts a loop';

export async function* follow(daemon: Connection, options: FollowOptions): AsyncGenerator<Batch> {
  const read = await readerOf(daemon, options);
  const pause = daemon.has("collect_columns") ? CACHE_PAUSE_SECONDS : POLL_PAUSE_SECONDS;
  let mayBeUntriggered = daemon.has("measure");
  let quietSince = systemClock.monotonic();
  for (let left = options.count ?? Infinity; left > 0;) {
    const batch = await read(left);
    if (batch) {
      quietSince = systemClock.monotonic();
      left -= batch.count;
      yield batch;
      continue;
    }
    if (mayBeUntriggered && systemClock.monotonic() - quietSince > SILENCE_SECONDS) {
      quietSince = systemClock.monotonic();
      mayBeUntriggered = !await isUntriggered(daemon).catch(() => false);
      if (!mayBeUntriggered) printNotice(`waiting: ${UNTRIGGERED}`);
    }
    await systemClock.sleep(pause);
  }
}

async function readerOf(daemon: Connection, { last, since }: FollowOptions): Promise<Reader> {
  if (!daemon.has("get_measured")) {
    throw new UsageError(`that is a ${daemon.kind}, not a sensor; try "yaqherd call"`);
  }
  const retry = {
    timeout: Infinity,
    onConnection: (error?: unknown): void =>
      printNotice(
        error ? `lost the connection (${errorMessage(error)}); trying again` : "connected again",
      ),
  };
  if (!daemon.has("collect_columns")) {
    if (since !== undefined) {
      throw new UsageError("--since needs a cache, and this daemon has none");
    }
    return await polledReader(daemon, new Retrier(retry), last > 0);
  }
  const from = since !== undefined ? { time: since } : last > 0 ? -last : "now";
  const follower = new Follower(remoteSource(daemon), { ...retry, from, withDetails: false });
  return cachedReader(follower);
}

/** Not being busy is not enough: a daemon that has lost its device is not busy either. */
async function isUntriggered(daemon: Connection): Promise<boolean> {
  const status = daemon.has("get_status") && await daemon.call<{ state: string }>("get_status");
  return (!status || status.state === "running") && !await daemon.call("busy");
}
