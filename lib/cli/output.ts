/** Writes a command's result to stdout, and its notices to stderr. */
import { writeAllSync } from "../support/files.ts";
import { writeToStderr } from "../support/stderr.ts";
import { printable } from "../support/text.ts";

/** Writes a result to stdout, and exits quietly when its reader has gone (`| head`). */
export function writeOut(data: string | Uint8Array): void {
  try {
    writeAllSync(Deno.stdout, typeof data === "string" ? new TextEncoder().encode(data) : data);
  } catch (error) {
    if (error instanceof Deno.errors.BrokenPipe) Deno.exit(0);
    throw error;
  }
}

export function printLine(text = ""): void {
  writeOut(`${text}\n`);
}

export function printNotice(message: string): void {
  writeToStderr(`yaqherd: ${printable(message)}\n`);
}
