/** Writes to stderr, in the background for a process that must never wait for it. */
import { finishesWithin } from "./async.ts";
import { writeAll, writeAllSync } from "./files.ts";

const LONGEST_BACKLOG = 2 ** 20;
const DRAIN_SECONDS = 1;

const utf8 = new TextEncoder();
let destination: Pick<Deno.FsFile, "write" | "writeSync"> = Deno.stderr;
let isInBackground = false;
let backlog = "";
let linesDropped = 0;
let writing: Promise<void> | undefined;

/** From here on, a paused terminal or a full pipe holds up only the log, and no measurement. */
export function writeStderrInBackground(): void {
  isInBackground = true;
}

/** For a service whose manager keeps no log. */
export function appendStderrTo(path: string): void {
  destination = Deno.openSync(path, { append: true, create: true });
}

export function writeToStderr(text: string): void {
  if (!isInBackground) {
    try {
      writeAllSync(destination, utf8.encode(text));
    } catch {
      // A closed terminal must not end an experiment.
    }
  } else if (backlog.length < LONGEST_BACKLOG) {
    backlog += text;
    writing ??= writeBacklog();
  } else {
    linesDropped++;
  }
}

async function writeBacklog(): Promise<void> {
  do {
    const notice = `yaqherd: ${linesDropped} lines were left out, as nothing was reading them\n`;
    const text = linesDropped > 0 ? backlog + notice : backlog;
    [backlog, linesDropped] = ["", 0];
    await writeAll(destination, utf8.encode(text)).catch(() => {});
  } while (backlog !== "");
  writing = undefined;
}

/** Waits for what is not yet written, though not for long. */
export async function drainStderr(): Promise<void> {
  if (writing) await finishesWithin(writing, DRAIN_SECONDS);
}
