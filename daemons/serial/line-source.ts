/** Turns the bytes of one connection into lines, and reports those that are too long. */
import { Buffer } from "node:buffer";
import type { Context } from "yaqherd/driver";
import { type Line, LineSplitter, LONGEST_LINE, TOO_LONG } from "../text/splitter.ts";
import type { SerialConfig } from "./line-config.ts";

const CARRIAGE_RETURN = 13;
/** The first lines settle whether a NUL is part of the line end. */
const EARLY_LINES = 2;
const TOO_LONG_MESSAGE = `skipped a line of over ${LONGEST_LINE} characters; check terminator`;

export class LineSource {
  splitter!: LineSplitter;
  #lineCount = 0;
  #lastByte = 0;
  #hasSeenReturnThenNul = false;
  #endsLinesWithNul = false;

  constructor(readonly config: SerialConfig, readonly context: Pick<Context, "reportError">) {
    this.dropUnfinished();
  }

  dropUnfinished(): void {
    const { terminator, encoding, block_end } = this.config;
    this.splitter = new LineSplitter(terminator, encoding, block_end !== null);
  }

  /** Whether `idle_time` of quiet would now end a line. */
  get isAwaitingQuiet(): boolean {
    return this.config.idle_time !== null && this.splitter.unfinished !== "";
  }

  push(bytes: Uint8Array): string[] {
    if (this.#lineCount < EARLY_LINES) {
      this.#hasSeenReturnThenNul ||= bytes.some((byte, at) =>
        byte === 0 && (bytes[at - 1] ?? this.#lastByte) === CARRIAGE_RETURN
      );
      this.#lastByte = bytes.at(-1) ?? this.#lastByte;
    }
    return this.#clean(this.splitter.push(bytes));
  }

  endLine(): string[] {
    return this.#clean(this.splitter.endLine());
  }

  #clean(lines: Line[]): string[] {
    const kept: string[] = [];
    for (const line of lines) {
      if (line === TOO_LONG) this.context.reportError(TOO_LONG_MESSAGE);
      else kept.push(this.#withoutNul(line));
    }
    return kept;
  }

  /**
   * Some devices end a line with CR NUL, as Telnet does. A damaged byte also reads as NUL, so it
   * counts as a line end only on a device that has sent it from the start.
   */
  #withoutNul(line: string): string {
    const isEarly = this.#lineCount++ < EARLY_LINES;
    if (line[0] !== "\0" && !line.startsWith("\r\0")) return line;
    this.#endsLinesWithNul ||= isEarly && this.#hasSeenReturnThenNul;
    return this.#endsLinesWithNul ? line.slice(line.indexOf("\0") + 1) : line;
  }
}

/** The lines of a capture. A terminal or an editor may have put line ends after its terminators. */
export function capturedLines(
  bytes: Uint8Array,
  config: SerialConfig,
  context: Pick<Context, "reportError">,
): string[] {
  const hasTerminator = Buffer.from(bytes).includes(config.terminator ?? "", 0, config.encoding);
  const source = new LineSource(hasTerminator ? config : { ...config, terminator: null }, context);
  return [...source.push(bytes), ...source.endLine()].map((line) => line.replace(/^[\r\n]+/, ""));
}
