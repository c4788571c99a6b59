/** Reads the values of options that several commands share. */
import { InvalidArgumentError } from "commander";

/** For an option of the form KEY=VALUE that may be repeated. */
export function addPair(text: string, earlier: [string, string][] = []): [string, string][] {
  const at = text.indexOf("=");
  if (at < 1) throw new InvalidArgumentError("Write it as KEY=VALUE.");
  return [...earlier, [text.slice(0, at).trim(), text.slice(at + 1).trim()]];
}

export function positiveInteger(text: string): number {
  if (!/^[1-9]\d*$/.test(text)) throw new InvalidArgumentError("Give a whole number above 0.");
  return Number(text);
}
