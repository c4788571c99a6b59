/** The JSON that commands print. */
import { toList } from "../documents/columns.ts";
import { isNDArray } from "../support/ndarray.ts";

const { rawJSON } = JSON as unknown as { rawJSON(text: string): unknown };

/** JSON that every parser takes, so NaN and the infinities become text. */
export function strictJson(value: unknown, indent?: number): string {
  const convert = (_: string, member: unknown): unknown => {
    if (isNDArray(member)) return convert(_, toList(member));
    if (member instanceof Uint8Array) return [...member];
    if (typeof member === "bigint") return rawJSON(`${member}`);
    return typeof member === "number" && !Number.isFinite(member) ? `${member}` : member;
  };
  return JSON.stringify(value, convert, indent);
}
