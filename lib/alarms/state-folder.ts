/**
 * The folder in which yaqherd keeps what belongs to one config: alarms, notes and run metadata.
 * Commands reach the running supervisor through it, so its permissions say who may change things.
 */
import { createHash } from "node:crypto";
import { realpathSync } from "node:fs";
import { basename, dirname, join } from "node:path";
import type { SupervisorSettings } from "../config/settings.ts";
import { errorMessage, UsageError } from "../support/errors.ts";
import { writeFileAtomically } from "../support/files.ts";
import { dataFolder, safeFileName } from "../support/folders.ts";
import type { Logger } from "../support/log.ts";
import { Journal } from "./journal.ts";
import type { AlarmChange, Note } from "./types.ts";

/** Of the JSON files in the folder. */
const VERSION = 1;
const MAX_NOTE_CHARACTERS = 10_000;

type SavedName = "alarms" | "recorded" | "run-metadata";

export function statePath(configFile: string, settings: SupervisorSettings): string {
  if (settings.state_directory !== null) return settings.state_directory;
  const file = realpathSync(configFile);
  const digest = createHash("sha256").update(file).digest("hex").slice(0, 8);
  return join(dataFolder("yaqherd"), "state", safeFileName(`${basename(dirname(file))}-${digest}`));
}

export class StateFolder {
  readonly notes: Journal<Note>;
  readonly changes: Journal<AlarmChange>;

  constructor(readonly path: string) {
    this.notes = new Journal(join(path, "notes"), "year");
    this.changes = new Journal(join(path, "alarm-changes"), "day");
  }

  /** Resolves once the note is on the disk. */
  async addNote(text: string, time: number = Date.now() / 1000): Promise<Note> {
    const note = { time, text: text.trim().toWellFormed() };
    if (note.text === "") throw new UsageError("the note is empty");
    if (note.text.length > MAX_NOTE_CHARACTERS) {
      throw new UsageError(`a note has at most ${MAX_NOTE_CHARACTERS} characters`);
    }
    if (!(time >= 0 && time <= Date.now() / 1000 + 60)) {
      throw new UsageError("a note's time cannot be in the future, or before 1970");
    }
    await this.notes.add([note]).catch((error) => {
      throw new Error(`the note was not saved: ${errorMessage(error)}`);
    });
    return note;
  }

  save(name: SavedName, content: object): Promise<void> {
    const text = JSON.stringify({ version: VERSION, ...content });
    return writeFileAtomically(join(this.path, `${name}.json`), `${text}\n`);
  }

  async delete(name: SavedName): Promise<void> {
    await Deno.remove(join(this.path, `${name}.json`)).catch(() => {});
  }

  /** Undefined if there is no such file. */
  async read<Content>(name: SavedName): Promise<Content | undefined> {
    const file = join(this.path, `${name}.json`);
    try {
      const content = JSON.parse(await Deno.readTextFile(file));
      if (content.version === VERSION) return content;
      throw new Error(`it has version ${content.version}, and this yaqherd reads ${VERSION}`);
    } catch (error) {
      if (error instanceof Deno.errors.NotFound) return undefined;
      throw new Error(`cannot read ${file}: ${errorMessage(error)}`);
    }
  }

  /** As `read`, but a damaged file is set aside, since it must not stop the alarms. */
  async load<Content>(name: SavedName, log: Logger): Promise<Content | undefined> {
    try {
      return await this.read<Content>(name);
    } catch (error) {
      const file = join(this.path, `${name}.json`);
      log.error(`${errorMessage(error)}; going on without it`);
      await Deno.rename(file, `${file}.broken`).catch(() => {});
    }
  }
}
