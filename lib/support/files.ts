/** Writes files whole, and the small helpers that Deno's file API lacks. */
import { homedir } from "node:os";
import { dirname } from "node:path";

/** After a crash or a power cut, the file holds either the old text or the new. */
export async function writeFileAtomically(path: string, text: string): Promise<void> {
  await Deno.mkdir(dirname(path), { recursive: true });
  await writeThenRename(`${path}.${Deno.pid}.tmp`, path, async (file) => {
    await writeAll(file, new TextEncoder().encode(text));
    await file.sync();
  });
}

/** The file appears at `path` only once it is whole. A failure leaves nothing at `temporary`. */
export async function writeThenRename(
  temporary: string,
  path: string,
  write: (file: Deno.FsFile) => Promise<void>,
): Promise<void> {
  try {
    {
      using file = await Deno.open(temporary, { write: true, create: true, truncate: true });
      await write(file);
    }
    await replaceFile(temporary, path);
  } catch (error) {
    await Deno.remove(temporary).catch(() => {});
    throw error;
  }
}

/**
 * Renames, over `to` if that exists. Windows refuses while another program has either file open,
 * as a virus scanner has each new file for a moment.
 */
export async function replaceFile(from: string, to: string, system = Deno.build.os): Promise<void> {
  for (let milliseconds = 10;; milliseconds *= 2) {
    try {
      return await Deno.rename(from, to);
    } catch (error) {
      // "Access is denied", and a sharing violation.
      if (system !== "windows" || !/\(os error (5|32)\)/.test(String(error))) throw error;
      if (milliseconds > 1000) {
        throw new Error(`cannot replace ${to}: close the program that has it open (${error})`);
      }
      await new Promise((resolve) => setTimeout(resolve, milliseconds));
    }
  }
}

export async function writeAll(
  writer: { write(bytes: Uint8Array): Promise<number> },
  bytes: Uint8Array,
): Promise<void> {
  let written = 0;
  while (written < bytes.length) {
    written += await writer.write(written ? bytes.subarray(written) : bytes);
  }
}

export function writeAllSync(
  writer: { writeSync(bytes: Uint8Array): number },
  bytes: Uint8Array,
): void {
  let written = 0;
  while (written < bytes.length) written += writer.writeSync(bytes.subarray(written));
}

export function expandHome(path: string): string {
  return path.replace(/^~(?=$|[/\\])/, () => homedir());
}

export function statOf(path: string): Deno.FileInfo | undefined {
  try {
    return Deno.statSync(path);
  } catch (error) {
    if (error instanceof Deno.errors.PermissionDenied) throw error;
    return undefined;
  }
}
