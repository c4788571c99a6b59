/** Prints what a device sent on the left, and what became of it on the right. */
import { Buffer } from "node:buffer";
import type { Channel } from "../../ring/setup.ts";
import { counted, printable, truncate } from "../../support/text.ts";
import { numberText } from "../../support/value-text.js";
import { printLine } from "../output.ts";

const LEFT_WIDTH = 40;
const LONGEST_TEXT = 400;
const SHOWN_ITEMS = 5;

export class Transcript {
  measurements = 0;
  errors = 0;
  /** The device's latest data, which is printed once its outcome is known. */
  #pending: string | undefined;

  constructor(readonly withoutSecrets: (text: string) => string) {}

  /** With a note, such as "sent", the data is printed at once, with the note on the right. */
  show(data: string | Uint8Array, note?: string): void {
    this.flush();
    const text = typeof data === "string" ? data : Buffer.from(data).toString("latin1");
    const isBinary = typeof data !== "string" && /[^\t\r\n -~]/.test(text);
    this.#pending = isBinary
      ? Buffer.from(data).toString("hex", 0, LONGEST_TEXT).replace(/..\B/g, "$& ")
      : `"${this.withoutSecrets(text)}"`;
    if (note !== undefined) this.#print(`(${note})`);
  }

  showMeasurement(
    channels: readonly Channel[],
    row: Readonly<Record<string, unknown>>,
    time?: number,
  ): void {
    this.measurements++;
    const values = channels.map(({ name, units }) =>
      `${name} = ${valueText(row[name])} ${units ?? ""}`.trim()
    );
    const when = time === undefined ? "" : `, at ${new Date(time * 1000).toISOString()}`;
    this.#print(`-> ${values.join(", ")}${when}`);
  }

  showError(message: string): void {
    this.errors++;
    // The text is on the left already.
    const refusal = /skipped the (?:line|reply|output) "(?:[^"\\]|\\.)*"/;
    this.#print(`!! ${this.withoutSecrets(message).replace(refusal, "refused")}`);
  }

  flush(): void {
    if (this.#pending !== undefined) this.#print("");
  }

  get summary(): string {
    return `${counted(this.measurements, "measurement")}, ${counted(this.errors, "error")}`;
  }

  #print(outcome: string): void {
    const left = printable(truncate(this.#pending ?? "", LONGEST_TEXT));
    this.#pending = undefined;
    printLine(`${left.padEnd(LEFT_WIDTH)}  ${printable(outcome)}`.trimEnd());
  }
}

function valueText(value: unknown): string {
  if (typeof value === "number") return numberText(value, 12);
  if (typeof value !== "object") return String(value);
  const { length } = value as ArrayLike<unknown>;
  const first = Array.from(
    { length: Math.min(length, SHOWN_ITEMS) },
    (_, at) => valueText((value as ArrayLike<unknown>)[at]),
  );
  return `[${first.join(", ")}${length > SHOWN_ITEMS ? `, … ${length} in all` : ""}]`;
}
