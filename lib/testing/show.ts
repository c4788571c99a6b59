/** Formats values for the messages of failed assertions. */
import { truncate } from "../support/text.ts";

export function show(value: unknown): string {
  const options = { breakLength: Infinity, compact: true, depth: 5, iterableLimit: 16 };
  const text = typeof value === "string" ? JSON.stringify(value) : Deno.inspect(value, options);
  return truncate(text, 400);
}
