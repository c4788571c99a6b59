/** The command line: runs a command, and turns errors into exit statuses. */
import { Command, CommanderError } from "commander";
import { errorMessage, UsageError } from "../support/errors.ts";
import { drainStderr, writeToStderr } from "../support/stderr.ts";
import { printable, redactUris, suggestion } from "../support/text.ts";
import { VERSION } from "../support/version.ts";
import { writeOut } from "./output.ts";

/** The parser of the command line. It has every command, unless `command` is `runs`. */
export async function createProgram(command?: string): Promise<Command> {
  const program = new Command("yaqherd")
    .description("supervise lab sensors, and serve every measurement over yaq")
    .version(`yaqherd ${VERSION} (Deno ${Deno.version.deno})`, "--version")
    .configureOutput({ writeOut })
    .exitOverride();
  // Loading the supervisor would add a quarter to the time of a short export.
  if (command === "runs") (await import("./runs/command.ts")).addRunsCommand(program);
  else (await import("./all-commands.ts")).addAllCommands(program);
  return program;
}

/** Runs a command line and gives its exit status: 0 done, 1 failed, 2 bad usage or config. */
export async function runCommandLine(args: readonly string[]): Promise<number> {
  const program = await createProgram(args[0]);
  try {
    checkCommandName(program, args[0]);
    await program.parseAsync(args, { from: "user" });
    return Deno.exitCode;
  } catch (error) {
    if (error instanceof CommanderError) return error.exitCode === 0 ? 0 : 2;
    const lines = redactUris(errorMessage(error)).split("\n").map(printable);
    writeToStderr(`yaqherd: ${lines.join("\n")}\n`);
    return error instanceof UsageError ? 2 : 1;
  } finally {
    await drainStderr();
  }
}

/** As `run` is the default, commander would take a misspelt command for its argument. */
function checkCommandName(program: Command, word: string | undefined): void {
  const names = [...program.commands.map((command) => command.name()), "help"];
  if (word === undefined || word.startsWith("-") || names.includes(word)) return;
  throw new UsageError(
    `unknown command "${word}"${suggestion(word, names, '; see "yaqherd --help"')}`,
  );
}
