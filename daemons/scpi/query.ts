/** Reads the reply to one SCPI query from the link, past greetings, echoes and prompts. */
import { type Context, type LinkIO, LinkTimeoutError } from "yaqherd/driver";
import { elementCount, itemBytes } from "../../lib/support/ndarray.ts";
import { countdown, orNothing, pollFor } from "../common/polling.ts";
import { DoubtfulReplies } from "../text/doubtful-replies.ts";
import { Fault, quote } from "../text/fault.ts";
import { ignoreTest } from "../text/reader.ts";
import { decodeBlock, readAfterBlock, readBlock } from "./block.ts";
import { binaryType } from "./config.ts";
import { type NamedChannels, type Readings, type Reply, ReplyParser } from "./reply.ts";

type Services = Pick<Context, "clock" | "sleep" | "reportError" | "trace">;

interface Settings {
  readonly timeout: number;
  readonly ignore: string | null;
  /** On a serial port a NUL is a damaged byte. On a network it is padding. */
  readonly isSerial: boolean;
}

export class ScpiQuery {
  readonly text: string;
  readonly #parser: ReplyParser;
  readonly #doubtful = new DoubtfulReplies();
  readonly #isIgnored: (line: string) => boolean;
  #endsBlocksWithLineEnd = true;

  constructor(channels: NamedChannels, readonly settings: Settings) {
    this.#parser = new ReplyParser(channels);
    this.text = this.#parser.first.query;
    this.#isIgnored = ignoreTest(settings);
  }

  /** Reports a reply that it refuses, and leaves its channels out. Throws if none comes. */
  async read(io: LinkIO, context: Services): Promise<Readings> {
    return binaryType(this.#parser.first)
      ? await this.#readBlock(io, context)
      : await this.#readText(io, context);
  }

  /** Whether a line is an echo of the query, or matches `ignore`. */
  isNoReply(line: string): boolean {
    return line.trim() === this.text.trim() || this.#isIgnored(line);
  }

  /** For a reply that was captured earlier. Undefined if the line is not the reply. */
  replay(line: string, context: Services): Readings | undefined {
    if (binaryType(this.#parser.first)) throw new Error("a binary block cannot be read from text");
    if (this.#clean(line, context) === undefined) return undefined;
    return this.#accept(quote(line), this.#parser.parseText(line), context);
  }

  #accept(shown: string, { readings, fault }: Reply, context: Services): Readings {
    if (fault) context.reportError(`${this.text}: skipped the reply ${shown}: ${fault.problem}`);
    return readings;
  }

  async #readBlock(io: LinkIO, context: Services): Promise<Readings> {
    const { first } = this.#parser;
    const dtype = binaryType(first)!;
    const size = first.shape ? elementCount(first.shape) * itemBytes(dtype) : undefined;
    const { bytes, isEnded } = await readBlock(io, size, (line) => this.isNoReply(line));
    const shown = `of ${bytes.length} bytes`;
    context.trace?.(`(a block ${shown})`);
    const rest = isEnded ? "\n" : await readAfterBlock(io, this.#endsBlocksWithLineEnd, context);
    this.#endsBlocksWithLineEnd = rest !== "";
    const isAlone = rest.split(/[\r\n]/)
      .every((line) => /^[\s\0;]*$/.test(line) || this.isNoReply(line));
    const values = isAlone ? decodeBlock(bytes, dtype, first.byte_order) : new Fault(
      `${quote(rest)} came after the block; ask for one block in each query`,
    );
    const reply = values instanceof Fault
      ? { readings: {}, fault: values }
      : this.#parser.parseBlock(values);
    return this.#accept(shown, reply, context);
  }

  async #readText(io: LinkIO, context: Services): Promise<Readings> {
    const { timeout } = this.settings;
    const left = countdown(context, timeout);
    const poll = async (): Promise<string | undefined> => {
      while (left() > 0) {
        const line = await orNothing(io.readLine({ timeout: 0 }));
        if (line === undefined) return;
        const cleaned = this.#clean(line, context);
        if (cleaned !== undefined) return cleaned;
      }
    };
    let line: string | undefined;
    while (line === undefined) {
      if (left() <= 0) throw new LinkTimeoutError(`no reply within ${timeout} s`);
      line = this.#clean(await io.readLine({ timeout: left() }), context);
    }
    while (true) {
      const reply = this.#parser.parseText(line);
      const isRefused = Object.keys(reply.readings).length === 0;
      // The rest of a block is no line, though some of its bytes may look like a number.
      if (isRefused && /#\d/.test(line)) throw new Error(reply.fault!.problem);
      // A line that is refused, or is only dashes, may be a greeting that the reply will follow.
      const next: string | undefined = isRefused
        ? await pollFor(left(), poll, context)
        : /[\p{L}\d]/u.test(line)
        ? undefined
        : await this.#doubtful.lineAfter(line, left(), poll, context);
      if (next === undefined) return this.#accept(quote(line), reply, context);
      line = next;
    }
  }

  /** Undefined for an empty line, an echo, or one that `ignore` matches. */
  #clean(received: string, { trace }: Services): string | undefined {
    const line = this.settings.isSerial ? received : received.replace(/^\0+|\0{1,16}$/g, "");
    if (line.trim() === "") return undefined;
    const isIgnored = this.isNoReply(line);
    trace?.(line, isIgnored ? "ignored" : undefined);
    return isIgnored ? undefined : line;
  }
}
