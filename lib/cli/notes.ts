/** `yaqherd note` and `yaqherd notes`: the logbook. */
import type { Command } from "commander";
import { isLocked } from "../alarms/folder-lock.ts";
import { ask } from "../alarms/requests.ts";
import type { Note } from "../alarms/types.ts";
import { parseMoment, parseRange } from "../support/parse-time.ts";
import { printable } from "../support/text.ts";
import { localTimeText } from "../support/time-text.ts";
import { configOption } from "./options.ts";
import { printLine } from "./output.ts";
import { stateFolder } from "./state-folder.ts";

export function addNoteCommands(program: Command): void {
  program.command("note")
    .description("add a line to the logbook, and to the open run")
    .argument("<text...>", "what was done or seen")
    .option("--at <time>", 'when that was: "14:30", "10min ago" (default: now)')
    .addOption(configOption())
    .action(addNote);

  program.command("notes")
    .description("show or search the logbook, oldest first")
    .argument("[words...]", "only notes that hold all of these, in any case")
    .option("--since <time>", 'from this time on: "Tuesday", "2h ago"')
    .option("--until <time>", "before this time")
    .option("--json", "print an array of objects")
    .addOption(configOption())
    .action(listNotes);
}

async function addNote(words: string[], options: { config?: string; at?: string }): Promise<void> {
  const time = options.at === undefined ? undefined : await parseMoment(options.at);
  const folder = await stateFolder(options.config);
  const note = await folder.addNote(words.join(" "), time);
  // The note is saved now. If the command failed after this, the user would add it twice.
  const later = "It will be in the next run that is recorded.";
  const outcome = await isLocked(folder.path).catch(() => true)
    ? await ask(folder.path, { type: "record-notes" }).catch(() => later)
    : `yaqherd is not running. ${later}`;
  printLine(`Noted for ${localTimeText(note.time)}. ${outcome}`);
}

async function listNotes(
  words: string[],
  options: { config?: string; since?: string; until?: string; json?: boolean },
): Promise<void> {
  const range = await parseRange(options.since, options.until);
  const all = await (await stateFolder(options.config)).notes.read(range);
  const folded = (text: string): string => text.normalize("NFKC").toLowerCase();
  const notes = all.filter(({ text }) =>
    words.every((word) => folded(text).includes(folded(word)))
  );
  if (options.json) printLine(JSON.stringify(notes, null, 2));
  else printLine(notes.map(noteLines).join("\n") || "No note matches.");
}

/** A note's later lines are indented, so that they do not look like separate notes. */
export function noteLines({ time, text }: Note): string {
  const start = `${localTimeText(time)}  `;
  return start + text.split(/\r?\n/).map(printable).join(`\n${" ".repeat(start.length)}`);
}
