/** Reads what is new in a log's files, oldest first, and saves how far it has got. */
import { formatBytes } from "../../lib/support/text.ts";
import { quote } from "../text/fault.ts";
import { Chunk, CHUNK_BYTES, type Place, placeNearEnd, START } from "./bookmark.ts";
import { Checkpoints } from "./checkpoints.ts";
import type { FileContext } from "./config.ts";
import type { FileFacts } from "./listing.ts";
import { type LogFile, LogFiles } from "./log-files.ts";
import type { EmitRow, LogLines } from "./log-lines.ts";

const MAX_BOOKMARKS = 32;
/** How far a file server's clock may be behind this machine's. */
const CLOCK_SKEW_MILLISECONDS = 3600_000;
/** `yaqherd try` starts this many lines before the end, to have something to show. */
const LINES_TO_TRY = 5;

export class LogFollower {
  readonly checkpoints: Checkpoints;
  readonly #files: LogFiles;
  /** Ahead of `context.state`, which waits for the recorder. */
  readonly #state: FileContext["state"];
  #emitted = 0;
  /** Those that have shown nothing but a header so far. */
  readonly #inHeader = new WeakSet<LogFile>();
  #isFirstScan: boolean;
  #lastRead: { file: LogFile; unfinished: string } | undefined;

  constructor(readonly lines: LogLines, readonly context: FileContext) {
    const { config, clock, log } = context;
    const state = this.#state = { ...context.state };
    this.checkpoints = new Checkpoints(context);
    this.#isFirstScan = state.pattern !== config.path && !config.from_start;
    if (state.pattern !== config.path) [state.bookmarks, state.old_until] = [[], 0];
    lines.reader.restart(this.#isFirstScan);
    this.#files = new LogFiles(config.path, state.bookmarks, {
      placeIn: (path, facts) => this.#placeIn(path, facts),
      replaced: (file) => this.#noteReplaced(file),
    });
    this.#files.scan();
    const newest = this.#files.files.at(-1);
    if (context.trace && this.#isFirstScan && newest) {
      newest.place = placeNearEnd(newest.path, newest.facts.size, config.encoding, LINES_TO_TRY);
    }
    // The disk may not be mounted yet. What it brings from before now is not new.
    if (this.#isFirstScan && !newest) {
      state.old_until = clock.wall() * 1000 - CLOCK_SKEW_MILLISECONDS;
    }
    this.#isFirstScan = false;
    this.#save();
    if (this.#files.files.every(({ isGone }) => isGone)) {
      log.warning(`no file matches ${config.path} yet; waiting for one`);
    }
  }

  /** Reads up to so many lines, and tells whether more are waiting. */
  read(maxLines: number, emit: EmitRow): boolean {
    const changed = this.#files.scan();
    const counting: EmitRow = (row, time) => (emit(row, time), this.#emitted++);
    let left = maxLines;
    for (const file of changed) {
      left -= this.#readFile(file, left, counting);
      if (file.hasUnread) break;
    }
    if (changed.length > 0) this.#save();
    return changed.some(({ hasUnread }) => hasUnread);
  }

  #placeIn(path: string, facts: FileFacts): Place {
    const { config } = this.context;
    const isOld = this.#isFirstScan || dateOf(facts) <= this.#state.old_until;
    return isOld ? placeNearEnd(path, facts.size, config.encoding) : START;
  }

  /** Gives the number of lines that it took. */
  #readFile(file: LogFile, maxLines: number, emit: EmitRow): number {
    const { context, lines } = this;
    const chunk = Chunk.read(file.path, file.place.offset, CHUNK_BYTES);
    // It has changed since the scan. The next one finds out how.
    if (!chunk?.fits(file.place)) return (file.facts = { ...file.facts, size: -1 }, 0);
    if (file.place.offset === 0) this.#inHeader.add(file);
    let [offset, count] = [file.place.offset, 0];
    // The place moves a whole block at a time, so the start of an unfinished one is read again.
    lines.reader.dropBlock();
    for (const { text, end } of chunk.lines(context.config.encoding)) {
      if (count >= maxLines) break;
      this.#noteFile(file);
      if (this.#inHeader.has(file) && lines.isHeader(text, context)) {
        context.trace?.(text, "header");
      } else {
        this.#inHeader.delete(file);
        lines.take(text, emit, context);
      }
      if (!lines.reader.isInBlock) [offset, count] = [end, count + 1];
    }
    const isFull = chunk.end - chunk.offset === CHUNK_BYTES;
    const rest = chunk.bytes.subarray(offset - chunk.start);
    if (isFull && count === 0 && maxLines > 0) {
      offset = chunk.end;
      if (rest.some(Boolean)) {
        context.reportError(`skipped ${formatBytes(CHUNK_BYTES)} that end no measurement`);
      }
    }
    file.place = chunk.placeAt(offset);
    file.hasUnread = isFull || count >= maxLines;
    if (file === this.#lastRead?.file) {
      this.#lastRead.unfinished = rest.toString(context.config.encoding, 0, 200).trim();
    }
    return count;
  }

  /** A line without its end may be torn, so it is never taken. Once the log moves on, that is told. */
  #noteFile(file: LogFile): void {
    const last = this.#lastRead?.file;
    if (file === last || last && file.facts.modified < last.facts.modified) return;
    if (this.#lastRead?.unfinished) {
      const { file: { path }, unfinished } = this.#lastRead;
      this.context.reportError(
        `skipped ${quote(unfinished)}, which was left unfinished in ${path}`,
      );
    }
    this.#lastRead = { file, unfinished: "" };
  }

  #noteReplaced({ path, hasUnread, facts, place }: LogFile): void {
    const message = `${path} was emptied or replaced`;
    const isUnseen = facts.size < 0;
    if (hasUnread && (isUnseen || facts.size > place.offset)) {
      this.context.reportMissed(`${message} before all of it could be read`);
    } else {
      this.context.log.info(`${message}; reading it from its start`);
    }
  }

  #save(): void {
    const [state, { config }] = [this.#state, this.context];
    const { files } = this.#files;
    const isKept = (file: LogFile, at: number): boolean =>
      at >= files.length - MAX_BOOKMARKS ||
      file.hasUnread && !file.isGone && file.facts.size > file.place.offset;
    state.pattern = config.path;
    // By the files' own dates as soon as there are any, since their clock may be wrong.
    if (state.bookmarks.length === 0 && files.length > 0) state.old_until = 0;
    for (const { facts } of files.filter((file, at) => !isKept(file, at))) {
      state.old_until = Math.max(state.old_until, dateOf(facts));
    }
    state.bookmarks = files.filter(isKept)
      .map(({ path, place, facts: { inode, modified } }) => ({ path, ...place, inode, modified }));
    this.checkpoints.add(state, this.#emitted);
  }
}

/** A file that is touched, or copied with its date, is no newer for that. */
function dateOf({ modified, created }: FileFacts): number {
  return Math.min(modified, created);
}
