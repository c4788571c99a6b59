/** Sends requests to a serial device, and reads the lines of each reply within its time-out. */
import { Buffer } from "node:buffer";
import { type Context, type LinkIO, LinkTimeoutError } from "yaqherd/driver";
import { countdown, orNothing, PAUSE_SECONDS } from "../common/polling.ts";
import type { DoubtfulReplies } from "../text/doubtful-replies.ts";
import { quote } from "../text/fault.ts";
import { ignoreTest } from "../text/reader.ts";
import type { LineSource } from "./line-source.ts";

const MAX_PAUSES = 20;

export class Dialogue {
  request = "";
  readonly #isIgnored: (line: string) => boolean;
  /** A line that was read ahead. */
  #next: string | undefined;
  #timeout = 0;
  #secondsLeft = (): number => 0;
  #mayEcho = false;
  #lastUnexpected: string | undefined;

  constructor(
    readonly io: LinkIO,
    readonly source: LineSource,
    readonly context: Pick<Context, "clock" | "sleep" | "trace">,
  ) {
    this.#isIgnored = ignoreTest(source.config);
  }

  /** Sends a request, whose reply then has `timeout` seconds. */
  async send(request: string, timeout: number): Promise<void> {
    await this.io.write(Buffer.from(request, this.source.config.encoding));
    this.context.trace?.(request, "sent");
    this.request = request;
    this.#timeout = timeout;
    this.#secondsLeft = countdown(this.context, timeout);
    this.#mayEcho = true;
    this.#lastUnexpected = undefined;
  }

  async sendOpenCommands(timeout: number): Promise<void> {
    for (const command of this.source.config.open_commands) {
      const { send, expect, wait } = typeof command === "string"
        ? { send: command, expect: null, wait: 0 }
        : command;
      await this.send(send, timeout);
      if (expect !== null) await this.expect(expect);
      if (wait > 0) await this.context.sleep(wait);
    }
  }

  async expect(text: string): Promise<void> {
    const wanted = text.replace(/[\r\n]+$/, "");
    while (true) {
      const line = await this.nextLine();
      if (line.trim() === "") continue;
      this.context.trace?.(line, line.includes(wanted) ? "as expected" : "not what is expected");
      if (line.includes(wanted)) return;
      if (!this.#isIgnored(line)) this.#lastUnexpected = `${quote(line)}, not ${quote(wanted)}`;
    }
  }

  /** The next line of the reply. Throws a `LinkTimeoutError` that says what came instead. */
  async nextLine(): Promise<string> {
    while (true) {
      const line = await this.#pollLine();
      if (line !== undefined) return line;
      const { idle_time } = this.source.config;
      if (this.source.isAwaitingQuiet && this.#secondsLeft() > 0) {
        await this.context.sleep(idle_time!);
        const byte = await this.#readByte(0);
        this.#take(byte ? this.source.push(byte) : this.source.endLine());
      } else {
        const seconds = this.#secondsLeft();
        const byte = seconds > 0 ? await this.#readByte(seconds) : undefined;
        if (!byte) throw this.#timeoutError();
        this.#take(this.source.push(byte));
      }
    }
  }

  /** Whether a line that could be a banner is the whole reply: nothing more comes in time. */
  async isLastLine(text: string, doubtful: DoubtfulReplies): Promise<boolean> {
    const poll = async (): Promise<string | undefined> => {
      const line = await this.#pollLine();
      return line === undefined || line.trim() === "" || this.#isIgnored(line) ? undefined : line;
    };
    this.#next = await doubtful.lineAfter(text, this.#secondsLeft(), poll, this.context);
    return this.#next === undefined && !/\d/.test(this.source.splitter.unfinished);
  }

  /** Takes what has come beyond a reply, so that it cannot pass for the next one. */
  async takeLeftovers(): Promise<string[]> {
    const { source } = this;
    let lines: string[] = [];
    for (let pauses = 0, bytes; (bytes = await orNothing(this.io.read({ timeout: 0 }))); pauses++) {
      lines = lines.concat(source.push(bytes));
      if (source.splitter.unfinished.trim() === "") break;
      if (pauses === MAX_PAUSES) {
        throw new Error(
          `${source.config.serial_port} talks without a pause between the steps of query`,
        );
      }
      await this.context.sleep(PAUSE_SECONDS);
    }
    // A prompt such as "> " never ends, and would start the next line.
    source.dropUnfinished();
    return lines.filter((line) => !this.#isIgnored(line));
  }

  /** A line from the bytes that have come already, if they hold one. */
  async #pollLine(): Promise<string | undefined> {
    for (let byte; this.#next === undefined && this.#secondsLeft() > 0;) {
      if (!(byte = await this.#readByte(0))) break;
      this.#take(this.source.push(byte));
    }
    const line = this.#next;
    this.#next = undefined;
    return line;
  }

  /** One at a time: what follows a reply stays in the link, which can then see that there were two. */
  #readByte(timeout: number): Promise<Uint8Array | undefined> {
    return orNothing(this.io.readBytes(1, { timeout }));
  }

  #take([line]: string[]): void {
    if (line !== undefined && !this.#isEcho(line)) this.#next = line;
  }

  /** RS-485 adapters and terminals repeat the request. One that is a number could be the reply. */
  #isEcho(line: string): boolean {
    const request = this.request.replace(this.source.config.terminator ?? "\n", "").trim();
    if (!this.#mayEcho || line.trim() !== request || !Number.isNaN(Number(request))) return false;
    this.#mayEcho = false;
    return true;
  }

  #timeoutError(): LinkTimeoutError {
    const { splitter: { unfinished }, config } = this.source;
    const detail = this.#lastUnexpected
      ? `it said ${this.#lastUnexpected}`
      : unfinished.trim()
      ? `${quote(unfinished)} came without a line end; check terminator, or set idle_time = 0.1`
      : "check the cable, baud_rate, the request's line end and timeout";
    return new LinkTimeoutError(
      `no reply to ${quote(this.request)} from ${config.serial_port} within ` +
        `${this.#timeout} s: ${detail}`,
    );
  }
}
