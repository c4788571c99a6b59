import { legacyHookDecode } from "@exodus/bytes/encoding.js";
import { isUtf8 } from "node:buffer";

/** Text as editors and shells save it: UTF-8, UTF-16 or Windows-1252, with any line ending. */
export function decodeText(bytes: Uint8Array): string {
  // A byte order mark overrules this. Without one, a zero beside the first letter means UTF-16.
  const encoding = ["utf-16be", "utf-16le"][bytes.indexOf(0)] ??
    (isUtf8(bytes) ? "utf-8" : "windows-1252");
  return legacyHookDecode(bytes, encoding).replace(/\r+\n?/g, "\n");
}
