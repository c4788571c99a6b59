/** `yaqherd call`: sends one message to a daemon, and prints the reply. */
import { type Command, InvalidArgumentError } from "commander";
import { configOption } from "./options.ts";
import { printLine, printNotice } from "./output.ts";
import { connectTo, TARGET_HELP } from "./connect.ts";
import { strictJson } from "./strict-json.ts";

interface CallOptions {
  readonly config?: string;
  readonly timeout: number;
  readonly escapes?: boolean;
}

const EXAMPLES = `
Examples:
  yaqherd call scope get_measured
  yaqherd call 38904 set_central_wavelength 632.8
  yaqherd call lab-pc:38905 measure loop=true
  yaqherd call -e bath direct_serial_write 'AS3.5\\r'`;

export function addCallCommand(program: Command): void {
  program.command("call")
    .description("send one message to any yaq daemon, and print its answer as JSON")
    .argument("<target>", TARGET_HELP)
    .argument("<message>")
    .argument("[argument...]", "JSON or plain text, in order or as NAME=VALUE")
    .option("-e, --escapes", "read \\r, \\n, \\t, \\0, \\xHH and \\\\ in text as those characters")
    .option("--timeout <seconds>", "how long to wait for the answer", seconds, 30)
    .addOption(configOption())
    .addHelpText("after", EXAMPLES)
    .action(call);
}

function seconds(text: string): number {
  if (Number(text) > 0) return Number(text);
  throw new InvalidArgumentError("Give a number above 0.");
}

async function call(
  target: string,
  message: string,
  words: string[],
  { config, timeout, escapes }: CallOptions,
): Promise<void> {
  using client = await connectTo(target, config, timeout);
  const { parametersOf } = await import("./call-parameters.ts");
  const parameters = parametersOf(client.protocol, message, words, { escapes, warn: printNotice });
  const answer = await client.call(message, ...parameters);
  printLine(strictJson(answer ?? null, Deno.stdout.isTerminal() ? 2 : undefined));
}
