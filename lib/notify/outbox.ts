/** The messages that one notifier has yet to send: in order, spaced out, and tried until they pass. */
import { Backoff } from "../support/async.ts";
import type { Clock } from "../support/clock.ts";
import type { Logger } from "../support/log.ts";
import { type Message, wordingOf } from "./message.ts";
import type { SendError } from "./send-error.ts";

/** Slack and Telegram take one message a second. */
const SPACING_SECONDS = 1.1;
/** Beyond this, news joins the last message. */
const MAX_MESSAGES = 30;
/** After so many refusals of one message, the next one gets a try. */
const MAX_REFUSALS = 3;
/** A service that asks for a longer wait counts as failing. */
const MAX_BRIEF_WAIT_SECONDS = 60;
const MAX_RETRY_AFTER_SECONDS = 86_400;

export interface SavedOutbox {
  readonly messages: Message[];
  /** Unix seconds: the end of the wait that the service asked for. */
  readonly retryAt: number;
}

interface OutboxOptions {
  readonly clock: Clock;
  readonly log: Logger;
  /** Throws a `SendError`, or gives a warning about a message that arrived. */
  send(message: Message): Promise<string | void>;
  /** Called when `saved` has changed. */
  onChange(): void;
}

export class Outbox {
  /** Why the last try failed. */
  error: string | null = null;
  readonly #options: OutboxOptions;
  readonly #messages: Message[];
  readonly #backoff = new Backoff(1, 60);
  #retryAt = 0;
  /** By the monotonic clock. */
  #nextTry = -Infinity;
  #sending: Promise<void> | undefined;
  #refusals = 0;
  /** A later message passed while the first was refused, so the service itself works. */
  #wasOvertaken = false;

  constructor(options: OutboxOptions, saved?: SavedOutbox) {
    this.#options = options;
    this.#messages = saved?.messages ?? [];
    if (saved) this.#waitAsAsked(saved.retryAt - options.clock.wall());
  }

  get length(): number {
    return this.#messages.length;
  }

  get saved(): SavedOutbox {
    return { messages: [...this.#messages], retryAt: this.#retryAt };
  }

  add(message: Message): void {
    const isFull = this.length >= MAX_MESSAGES;
    this.#messages.push(isFull ? merge(this.#messages.pop()!, message) : message);
    this.#options.onChange();
  }

  /** Forgets the waits and the refusals, which were about other settings. */
  reset(): void {
    this.error = null;
    this.#nextTry = -Infinity;
    this.#retryAt = this.#refusals = 0;
    this.#backoff.reset();
  }

  /** Begins the next try if it is due. Resolves when the try that is under way has ended. */
  sendNext(): Promise<void> | undefined {
    if (this.length > 0 && this.#options.clock.monotonic() >= this.#nextTry) {
      this.#sending ??= this.#try().finally(() => this.#sending = undefined);
    }
    return this.#sending;
  }

  async #try(): Promise<void> {
    const { clock, log, send, onChange } = this.#options;
    const mayOvertake = this.#refusals >= MAX_REFUSALS && this.#refusals % 2 === 1;
    const index = mayOvertake && this.length > 1 && !this.#wasOvertaken ? 1 : 0;
    try {
      const warning = await send(this.#messages[index]);
      if (warning) log.error(warning);
      else if (this.error !== null) log.info("sending again");
      this.#messages.splice(index, 1);
      this.reset();
      this.error = warning ?? null;
      this.#wasOvertaken = index > 0;
      this.#nextTry = clock.monotonic() + SPACING_SECONDS;
    } catch (error) {
      this.#onFailure(error as SendError);
    }
    onChange();
  }

  #onFailure({ message, retryAfter, isRefusal }: SendError): void {
    const { clock, log } = this.#options;
    this.#nextTry = clock.monotonic() + this.#backoff.next();
    if (retryAfter !== undefined) this.#waitAsAsked(retryAfter);
    if (isRefusal && this.#wasOvertaken) {
      this.#wasOvertaken = false;
      const { title } = wordingOf(this.#messages.shift()!);
      return log.error(`gave up on the message "${title}": ${message}`);
    }
    if (isRefusal) this.#refusals++;
    // Being asked to slow down is no failure, unless it goes on.
    const isBrief = retryAfter !== undefined && retryAfter <= MAX_BRIEF_WAIT_SECONDS;
    if (isBrief && this.#nextTry - clock.monotonic() < MAX_BRIEF_WAIT_SECONDS / 2) return;
    if (this.error === null) log.error(`cannot send: ${message} (trying again)`);
    this.error = message;
  }

  #waitAsAsked(seconds: number): void {
    const { clock } = this.#options;
    const wait = Math.min(seconds, MAX_RETRY_AFTER_SECONDS);
    this.#retryAt = clock.wall() + wait;
    this.#nextTry = Math.max(this.#nextTry, clock.monotonic() + wait);
  }
}

/** Keeps the latest notice of each alarm in each state, in their order. */
function merge(earlier: Message, later: Message): Message {
  const all = [...earlier.alarms, ...later.alarms];
  const alarms = all.filter(({ name, state }, index) =>
    index === all.findLastIndex((other) => other.name === name && other.state === state)
  );
  return { ...later, alarms };
}
