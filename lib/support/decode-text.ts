import { isUtf8 } from "node:buffer";

const BYTE_ORDER_MARKS: Record<number, string> = {
  0xefbb: "utf-8",
  0xfeff: "utf-16be",
  0xfffe: "utf-16le",
};

/** Text as editors and shells save it: UTF-8, UTF-16 or Windows-1252, with any line ending. */
export function decodeText(bytes: Uint8Array): string {
  // Without a byte order mark, a zero beside the first letter means UTF-16.
  const encoding = BYTE_ORDER_MARKS[(bytes[0] << 8) | bytes[1]] ??
    ["utf-16be", "utf-16le"][bytes.indexOf(0)] ?? (isUtf8(bytes) ? "utf-8" : "windows-1252");
  return new TextDecoder(encoding).decode(bytes).replace(/\r+\n?/g, "\n");
}
