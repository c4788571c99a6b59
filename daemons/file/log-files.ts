/** Keeps a bookmark in each file of a log, as files are added, renamed, emptied and deleted. */
import { basename, dirname, join, parse } from "node:path";
import { fitsFile, type Place, START, startsWithFile } from "./bookmark.ts";
import { factsOf, type FileFacts, listFiles } from "./listing.ts";

/** What is saved of each file. */
export interface Bookmark extends Place {
  readonly path: string;
  readonly inode: string;
  readonly modified: number;
}

export interface LogFile {
  path: string;
  place: Place;
  /** As last seen. */
  facts: FileFacts;
  /** It has changed since it was last read to its end. */
  hasUnread: boolean;
  /** Its path leads nowhere. It is remembered, as its disk may come back. */
  isGone?: boolean;
}

interface Listener {
  /** Where to start in a file that is seen for the first time. */
  placeIn(path: string, facts: FileFacts): Place;
  /** Another file has taken this one's name, and nothing is left of it. */
  replaced(file: LogFile): void;
}

const LONGEST_HEADER = 4096;

export class LogFiles {
  files: LogFile[];

  constructor(readonly pattern: string, saved: readonly Bookmark[], readonly listener: Listener) {
    this.files = saved.map(({ path, offset, fingerprint, inode, modified }) => ({
      path,
      place: { offset, fingerprint },
      facts: { size: -1, created: Infinity, modified, inode },
      hasUnread: true,
    }));
  }

  /** Looks at the disk, and gives the files that may have new lines, oldest first. */
  scan(): LogFile[] {
    const unclaimed = listFiles(this.pattern);
    const knownPaths = new Set(this.files.map(({ path }) => path));
    const displaced = this.files.filter((file) => {
      const facts = unclaimed.get(file.path) ?? factsOf(file.path);
      if (!facts || !isSameFile(file, facts)) return true;
      if (!isUnchanged(file.facts, facts) && this.#unreadCopyOf(file)) return true;
      moveTo(file, file.path, facts);
      unclaimed.delete(file.path);
      return false;
    });
    const searched = displaced.filter(({ isGone, path }) =>
      !isGone || unclaimed.size > 0 || factsOf(path)
    );
    if (searched.length > 0) this.#relocate(searched, new Set(displaced), unclaimed);
    for (const [path, facts] of unclaimed) {
      if (this.#isCopyBeingRotated(path, facts)) continue;
      // A file that takes over a name is new, whatever dates it has inherited.
      const place = knownPaths.has(path) ? START : this.listener.placeIn(path, facts);
      this.files.push({ path, facts, place, hasUnread: true });
    }
    this.files.sort((a, b) =>
      a.facts.modified - b.facts.modified || a.path.localeCompare(b.path, "en", { numeric: true })
    );
    return this.files.filter(({ hasUnread, isGone }) => hasUnread && !isGone);
  }

  /** Finds where files have gone. What it finds leaves `unclaimed`; rotated logs are added to it. */
  #relocate(files: LogFile[], displaced: Set<LogFile>, unclaimed: Map<string, FileFacts>): void {
    const taken = new Set(
      this.files.filter((file) => !displaced.has(file)).map(({ path }) => path),
    );
    const copies = new Map(files.map((file) => [file, this.#unreadCopyOf(file)]));
    const tests: ((file: LogFile, path: string, facts: FileFacts) => boolean)[] = [
      (file, path) => path === copies.get(file),
      // Renamed.
      (file, _, { inode }) => inode !== "" && inode === file.facts.inode,
      // Written anew with more lines, as a program that syncs folders does.
      (file, path) => path === file.path,
      // Copied before it was emptied.
      (file, path, { modified }) =>
        file.place.offset > 0 && isRotatedName(path, file.path) && modified >= file.facts.modified,
    ];
    const candidates = new Map(files.map((file) => [
      file,
      file.isGone ? [...unclaimed] : [...unclaimed, ...relativesOf(file.path)],
    ]));
    for (const test of tests) {
      for (const [file, others] of candidates) {
        const found = others.find(([path, facts]) =>
          !taken.has(path) && test(file, path, facts) && fitsFile(file.place, path)
        );
        if (!found) continue;
        const [path, facts] = found;
        // It may have been rotated several times since it was last seen.
        for (const [other, its] of others) {
          const isLater = its.modified > facts.modified && isRotatedName(other, file.path);
          if (isLater && formOf(other) === formOf(path) && !taken.has(other)) {
            unclaimed.set(other, its);
          }
        }
        moveTo(file, path, facts);
        taken.add(path);
        candidates.delete(file);
      }
    }
    for (const path of taken) unclaimed.delete(path);
    for (const file of candidates.keys()) {
      file.isGone = true;
      if (!factsOf(file.path)) continue;
      this.files.splice(this.files.indexOf(file), 1);
      this.listener.replaced(file);
    }
  }

  /**
   * A file of which only the header was read looks the same after it has been copied and emptied.
   * Only the copy shows that, by lines which the file no longer has.
   */
  #unreadCopyOf({ path, place, facts }: LogFile): string | undefined {
    if (place.offset > LONGEST_HEADER || factsOf(path)?.inode !== facts.inode) return undefined;
    const copies = [...listFiles(`${path}*`)].filter(([other, { modified, size }]) =>
      isRotatedName(other, path) && modified > facts.modified && size > place.offset &&
      fitsFile(place, other) && !startsWithFile(path, other, size)
    );
    return copies.sort(([, a], [, b]) => a.modified - b.modified)[0]?.[0];
  }

  /** logrotate's copytruncate makes the copy first. Its lines are those that were read already. */
  #isCopyBeingRotated(path: string, { size }: FileFacts): boolean {
    return this.files.some((file) =>
      !file.isGone && path.startsWith(file.path) && isRotatedName(path, file.path) &&
      startsWithFile(file.path, path, size)
    );
  }
}

function isSameFile({ path, place, facts: before }: LogFile, facts: FileFacts): boolean {
  return facts.inode === before.inode && (isUnchanged(before, facts) || fitsFile(place, path));
}

function isUnchanged(before: FileFacts, now: FileFacts): boolean {
  return before.size === now.size && before.modified === now.modified;
}

function moveTo(file: LogFile, path: string, facts: FileFacts): void {
  file.hasUnread ||= !isUnchanged(file.facts, facts);
  Object.assign(file, { path, facts, isGone: false });
}

/** The files beside this one whose names begin alike: for "a.log", all of "a*". */
function relativesOf(path: string): Map<string, FileFacts> {
  return listFiles(join(dirname(path), `${stemOf(path)}*`));
}

function stemOf(path: string): string {
  return parse(path.replace(/\.\d+$/, "")).name;
}

/** Such as a.log.1, a-20260301.log or a.old for a.log; but not a2.log or a-outside.log. */
function isRotatedName(path: string, original: string): boolean {
  const [name, stem] = [basename(path), stemOf(original)];
  return path !== original && name.startsWith(stem) &&
    /^[-_. ](?:.*[-_. (])?(?:\d|old|bak)/i.test(name.slice(stem.length));
}

function formOf(path: string): string {
  return path.replace(/\d+/g, "0");
}
