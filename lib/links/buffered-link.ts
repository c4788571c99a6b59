/** Builds a `Link` on any transport: queries and exchanges, run one at a time. */
import { abortable, Mutex } from "../support/async.ts";
import { LateReplies } from "./late-replies.ts";
import type { LineOptions, Link, LinkEnvironment, LinkIO, LinkOptions } from "./link.ts";
import type { WaitOptions } from "./link.ts";
import { Stream, type Wait } from "./stream.ts";
import type { Transport, TurnRequest } from "./transport.ts";

const DEFAULT_TIMEOUT = 2;
const LONGEST_DEFAULT_LATE_REPLY_WAIT = 2;
/** A full bus of dead units takes minutes to go round. No healthy wait is longer than this. */
const LONGEST_TURN_WAIT = 1800;

/** What has happened to the requests of one exchange, or to those sent outside any. */
interface Progress {
  hasWritten: boolean;
  hasRead: boolean;
  hasFailed: boolean;
}

export function linkOver(
  transport: Transport,
  options: LinkOptions,
  environment: LinkEnvironment,
): Link {
  const stream = new Stream(transport, environment.clock);
  const lateReplies = new LateReplies(stream);
  const queue = new Mutex();
  const stop = (): void => stream.stop(environment.signal.reason);
  if (environment.signal.aborted) stop();
  environment.signal.addEventListener("abort", stop, { once: true });
  const { untimed = (wait) => wait } = environment;
  let closing: Promise<void> | undefined;
  let isReplyDue = false;
  let isBeginningSteps = false;

  const waitOf = (given: WaitOptions = {}): Wait => ({
    timeout: given.timeout ?? options.timeout ?? DEFAULT_TIMEOUT,
    signal: given.signal,
  });
  const lateReplyWait = ({ timeout }: Wait): number =>
    options.lateReplyWait ?? Math.min(timeout, LONGEST_DEFAULT_LATE_REPLY_WAIT);

  /** Runs `task` once those before it are done. One that is cancelled meanwhile never runs. */
  function inOrder<T>({ signal }: Wait, task: () => Promise<T>): Promise<T> {
    // This call would wait for the exchange that it is made from, and never end.
    if (isBeginningSteps) {
      return Promise.reject(new Error("inside exchange((io) => …), use io, not the link"));
    }
    const result = queue.run(() => (signal?.throwIfAborted(), task()));
    return signal ? abortable(result, signal) : result;
  }

  function takeTurn(request: TurnRequest, { signal }: Wait): Promise<(failed: boolean) => void> {
    return untimed(stream.within(
      { timeout: transport.takeTurn ? LONGEST_TURN_WAIT : Infinity, signal },
      (inner) => transport.takeTurn?.(request, inner) ?? Promise.resolve(() => {}),
      () => `other daemons kept ${stream.name} to themselves for ${LONGEST_TURN_WAIT} s`,
    ));
  }

  function stepsOf(outer: Wait, progress: Progress, over: AbortSignal): LinkIO {
    async function step<T>(
      kind: "hasWritten" | "hasRead",
      given: WaitOptions | undefined,
      act: (wait: Wait) => Promise<T>,
    ): Promise<T> {
      const signal = given?.signal ? AbortSignal.any([over, given.signal]) : over;
      progress[kind] = true;
      try {
        return await act({ timeout: given?.timeout ?? outer.timeout, signal });
      } catch (error) {
        // A poll that finds no input does not mean that a reply is late.
        progress.hasFailed ||= given?.timeout !== 0;
        throw error;
      }
    }
    return {
      write: (data, given) => step("hasWritten", given, (wait) => stream.write(data, wait)),
      readLine: (given) => step("hasRead", given, (wait) => readLine(given, wait)),
      readBytes: (count, given) => step("hasRead", given, (wait) => stream.readBytes(count, wait)),
      read: (given) => step("hasRead", given, (wait) => stream.read(wait)),
    };
  }

  function readLine(given: LineOptions | undefined, wait: Wait): Promise<string> {
    return stream.readLine(given?.terminator ?? options.terminator, wait);
  }

  function begin<T>(steps: (io: LinkIO) => Promise<T>, io: LinkIO): Promise<T> {
    isBeginningSteps = true;
    try {
      return steps(io);
    } finally {
      isBeginningSteps = false;
    }
  }

  function exchange<T>(steps: (io: LinkIO) => Promise<T>, given?: WaitOptions): Promise<T> {
    const wait = waitOf(given);
    return inOrder(wait, async () => {
      await untimed(lateReplies.waitOut(wait));
      const yieldTurn = await takeTurn({ isFresh: true, lateReplyWait: lateReplyWait(wait) }, wait);
      const progress = { hasWritten: false, hasRead: false, hasFailed: false };
      const over = new AbortController();
      try {
        await untimed(lateReplies.clearDevice(wait));
        if (lateReplyWait(wait) === 0) stream.discard();
        else await stream.discardWholeLines(options.terminator, wait.signal);
        isReplyDue = false;
        const result = await stream.within(
          { timeout: Infinity, signal: wait.signal },
          () => begin(steps, stepsOf(wait, progress, over.signal)),
        ).catch((error) => {
          progress.hasFailed = true;
          throw error;
        });
        if (progress.hasRead && !progress.hasFailed) {
          await untimed(lateReplies.confirm(wait.signal));
        }
        return result;
      } finally {
        over.abort(EXCHANGE_IS_OVER);
        const isUnanswered = progress.hasWritten && progress.hasFailed;
        if (isUnanswered) lateReplies.expect(lateReplyWait(wait));
        yieldTurn(isUnanswered);
      }
    });
  }

  /** A read outside any exchange. If it fails after a write, the next query must allow for that. */
  async function plainRead<T>(wait: Wait, read: (wait: Wait) => Promise<T>): Promise<T> {
    try {
      return await read(wait);
    } catch (error) {
      if (isReplyDue) lateReplies.expect(lateReplyWait(wait));
      throw error;
    } finally {
      isReplyDue = false;
    }
  }

  return {
    exchange,
    query: (request, given) =>
      exchange(async (io) => {
        await io.write(request);
        return await io.readLine({ terminator: given?.terminator });
      }, given),
    write(data, given): Promise<void> {
      const wait = waitOf(given);
      return inOrder(wait, async () => {
        const yieldTurn = await takeTurn({ isFresh: false, lateReplyWait: 0 }, wait);
        isReplyDue = true;
        await stream.write(data, wait).finally(() => yieldTurn(false));
      });
    },
    readLine: (given) => plainRead(waitOf(given), (wait) => readLine(given, wait)),
    readBytes: (count, given) => plainRead(waitOf(given), (wait) => stream.readBytes(count, wait)),
    read: (given) => plainRead(waitOf(given), (wait) => stream.read(wait)),
    close(): Promise<void> {
      environment.signal.removeEventListener("abort", stop);
      stream.stop(new Error(`the link to ${stream.name} is closed`));
      return closing ??= transport.close();
    },
  };
}

const EXCHANGE_IS_OVER = new Error("this exchange is over: await each of its steps inside it");
