/**
 * Notices saved files by reading them again, several times a second. Unlike the system's change
 * events, that works alike for every editor, through symbolic links and on network drives.
 */
import { systemClock } from "../support/clock.ts";
import type { Inputs } from "./inputs.ts";

const POLL_SECONDS = 0.2;
/** A change counts once the files have stayed the same for this long. */
const SETTLE_SECONDS = 0.1;
/** A file that has not shrunk is waited for only this long: a file server may keep it open. */
const PATIENCE_SECONDS = 10;

interface Watcher {
  /** What the config was last loaded from, whether it was accepted or not. */
  loaded(): Inputs;
  changed(): Promise<void>;
  /** A program has changed this file and still has it open. */
  halfWritten(file: string): void;
}

export async function watchInputs(watcher: Watcher, signal: AbortSignal): Promise<void> {
  let previous: Inputs | undefined;
  let unfinished: string | undefined;
  let changedAt = 0;
  while (true) {
    await systemClock.sleep(previous && !unfinished ? SETTLE_SECONDS : POLL_SECONDS, signal).catch(
      () => {},
    );
    if (signal.aborted) return;
    const loaded = watcher.loaded();
    const now = await loaded.reread();
    const isChanged = !loaded.equals(now);
    const hasSettled = isChanged && previous?.equals(now);
    previous = isChanged ? now : undefined;
    if (!hasSettled) {
      changedAt = systemClock.monotonic();
      if (!isChanged) unfinished = undefined;
      continue;
    }
    const isPatient = systemClock.monotonic() - changedAt < PATIENCE_SECONDS;
    const file = await fileBeingWritten(loaded, now, isPatient);
    if (file && file !== unfinished) watcher.halfWritten(file);
    unfinished = file;
    if (file || !now.equals(await loaded.reread())) continue;
    previous = undefined;
    await watcher.changed();
  }
}

/** Half a file can be valid TOML. On Linux, /proc shows whether its writer still has it open. */
async function fileBeingWritten(
  before: Inputs,
  now: Inputs,
  isPatient: boolean,
): Promise<string | undefined> {
  if (Deno.build.os !== "linux") return undefined;
  for (const [file, content] of now.files) {
    if (!("text" in content)) continue;
    const old = before.files.get(file);
    const oldText = old && "text" in old ? old.text : "";
    const isSuspect = isPatient ? content.text !== oldText : content.text.length < oldText.length;
    if (isSuspect && await isOpenForWriting(await Deno.realPath(file).catch(() => file))) {
      return file;
    }
  }
}

async function isOpenForWriting(file: string): Promise<boolean> {
  const names = async (folder: string): Promise<string[]> =>
    (await Array.fromAsync(Deno.readDir(folder)).catch(() => [])).map(({ name }) => name);
  for (const pid of (await names("/proc")).filter((name) => /^\d+$/.test(name))) {
    for (const descriptor of await names(`/proc/${pid}/fd`)) {
      try {
        // The link's own permission bits tell how the file was opened.
        const link = `/proc/${pid}/fd/${descriptor}`;
        if (Deno.readLinkSync(link) === file && Deno.lstatSync(link).mode! & 0o200) return true;
      } catch {
        // It was closed meanwhile.
      }
    }
  }
  return false;
}
