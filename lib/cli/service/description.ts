/** What a service has to run, whichever system manages it. */
import { UsageError } from "../../support/errors.ts";

export interface Service {
  /** The program and the arguments that together are `yaqherd`. */
  readonly command: readonly string[];
  readonly config: string;
  readonly kind?: string;
  /** The account that it runs as. Null with --user, where the user's own manager runs it. */
  readonly account: string | null;
  readonly environment: Readonly<Record<string, string>>;
}

/** The program, and each of its arguments. */
export function wordsOf({ command, config, kind, environment }: Service): string[] {
  const words = [...command, "run", "--config", config, ...kind ? ["--kind", kind] : []];
  const unusable = [...words, ...Object.values(environment)].find((text) => /\p{Cc}/u.test(text));
  if (unusable === undefined) return words;
  throw new UsageError(
    `a service cannot hold the control character in ${JSON.stringify(unusable)}; rename it`,
  );
}

/** In ASCII, so that it stays right in whatever encoding a shell saves it. */
export function xmlText(text: string): string {
  return text.replace(/[^ -~]|[<>&]/gu, (character) => `&#${character.codePointAt(0)};`);
}
