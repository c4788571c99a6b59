/** `yaqherd tail`: prints a sensor's measurements as they come. */
import { type Command, InvalidArgumentError, Option } from "commander";
import { parseMoment } from "../support/parse-time.ts";
import { configOption } from "./options.ts";
import { printNotice, writeOut } from "./output.ts";
import { TARGET_HELP } from "./connect.ts";

interface TailOptions {
  readonly config?: string;
  readonly last: number;
  readonly since?: string;
  readonly count?: number;
  readonly csv?: boolean;
  readonly json?: boolean;
}

export function addTailCommand(program: Command): void {
  program.command("tail")
    .description("print every measurement of any yaq sensor as it comes, until Ctrl-C")
    .argument("<target>", TARGET_HELP)
    .option("-n, --last <count>", "begin with this many from the cache", wholeNumber, 1)
    .addOption(
      new Option("--since <time>", "begin at this time, such as 2h or 14:00").conflicts("last"),
    )
    .option("--count <count>", "end after this many", wholeNumber)
    .addOption(new Option("--csv", "the default in a pipe").conflicts("json"))
    .option("--json", "an object a line")
    .addOption(configOption())
    .action(tail);
}

function wholeNumber(text: string): number {
  if (/^\d+$/.test(text) && Number(text) < 2 ** 31) return Number(text);
  throw new InvalidArgumentError("Give a whole number from 0 to 2147483647.");
}

async function tail(target: string, options: TailOptions): Promise<void> {
  const since = options.since === undefined ? undefined : await parseMoment(options.since);
  const { Connection } = await import("./tail/connection.ts");
  using daemon = await Connection.open(target, options.config);
  const { follow } = await import("./tail/follow.ts");
  const { csvFormat, jsonFormat, tableFormat } = await import("./tail/formats.ts");
  const isTable = !options.csv && Deno.stdout.isTerminal();
  const format = options.json ? jsonFormat() : isTable ? tableFormat() : csvFormat();
  let heading: string | undefined;
  for await (const batch of follow(daemon, { ...options, since })) {
    const next = JSON.stringify(batch.columns);
    if (heading !== undefined && next !== heading) printNotice("its channels have changed");
    for await (const chunk of format(batch, next !== heading)) writeOut(chunk);
    heading = next;
  }
}
