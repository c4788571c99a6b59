/** Options that several commands take, and the table of daemons that `run` and `check` print. */
import { type Command, Option } from "commander";
import type { Config } from "../config/load.ts";
import { metadataProblems } from "../documents/metadata.ts";
import { KIND_NAMES } from "../kinds/load.ts";
import { UsageError } from "../support/errors.ts";
import { formatTable } from "../support/format-table.ts";
import { suggestion, truncate } from "../support/text.ts";

export interface ConfigOptions {
  readonly config?: string;
  readonly kind?: string;
}

export function configOption(): Option {
  return new Option(
    "-c, --config <file>",
    "by default ./yaqherd.toml, then the user's config folder, then ./config/yaqherd.toml",
  );
}

export function withConfigOptions(command: Command): Command {
  return command
    .addOption(configOption())
    .option("--kind <kind>", "the kind of each table that names none", knownKind);
}

export function knownKind(kind: string): string {
  if (KIND_NAMES.includes(kind)) return kind;
  const all = `; the kinds are ${KIND_NAMES.join(", ")}`;
  throw new UsageError(`unknown kind "${kind}"${suggestion(kind, KIND_NAMES, all)}`);
}

/** Each daemon with its kind, address and channels. */
export function daemonTable({ daemons }: Config): string {
  return formatTable([
    ["NAME", "KIND", "ADDRESS", "CHANNELS"],
    ...daemons.map(({ name, description, config, channels }) => [
      name,
      config.mock ? `${description.kind} (MOCKED)` : description.kind,
      `${config.host}:${config.port}`,
      truncate(
        channels?.map(({ name, shape }) => shape.length ? `${name}[${shape.join("x")}]` : name)
          .join(", ") ??
          "(from the device)",
        60,
      ),
    ]),
  ]);
}

/**
 * Start metadata from `--meta`. A value is a number or a boolean only where that loses nothing:
 * `007` stays text. It is put in a list where Bluesky expects one.
 */
export function metadataOf(pairs: readonly [string, string][]): Record<string, unknown> {
  return Object.fromEntries(pairs.map(([key, text], index) => {
    if (pairs.findIndex(([other]) => other === key) < index) {
      throw new UsageError(`--meta ${key}: it is given twice`);
    }
    const isNumber = Number.isFinite(Number(text)) && String(Number(text)) === text;
    const typed = isNumber ? Number(text) : /^(true|false)$/.test(text) ? text === "true" : text;
    const problemsOf = (value: unknown): { message: string }[] =>
      metadataProblems({ [key]: value });
    const fitting = [typed, text, [text]].find((value) => problemsOf(value).length === 0);
    if (fitting === undefined) {
      throw new UsageError(`--meta ${key}: ${problemsOf(text)[0].message}`);
    }
    return [key, fitting];
  }));
}
