/** `yaqherd runs`. Each action is loaded only when it is asked for. */
import { type Command, Option } from "commander";
import { RUN_FORMATS } from "../../documents/types.ts";
import { addPair, positiveInteger } from "../option-values.ts";

const RUN_HELP = "-1 for the latest, a scan_id, or the start of a uid";

function addNames(text: string, earlier: string[] = []): string[] {
  return [...earlier, ...text.split(",").map((name) => name.trim()).filter(Boolean)];
}

/** Adds the filters. `what` says what --since and --until select, for the help. */
function withSearch(command: Command, what: string): Command {
  return command
    .option("--where <key=value>", "only runs with this start metadata; may be repeated", addPair)
    .option("--since <time>", `${what} from this time on: "2026-03-01 14:00", "Tuesday", "2h ago"`)
    .option("--until <time>", `${what} before this time`)
    .option("--text <words>", 'only runs whose start has all these words or "phrases"');
}

export function addRunsCommand(program: Command): void {
  const runs = program.command("runs")
    .description("find, show, export, copy, pack and repair recorded runs")
    .option(
      "--catalog <where>",
      "a folder, mongodb:// URI, databroker YAML or source name (default: the config's directory)",
    )
    .option("-c, --config <file>", "the config that names the directory")
    .option(
      "--root-map <old=new>",
      "where files outside the runs are now; may be repeated",
      addPair,
    )
    .configureHelp({ showGlobalOptions: true });

  withSearch(runs.command("list"), "runs started")
    .description("list runs, newest first")
    .option("-n, --last <count>", "only the latest so many", positiveInteger)
    .option("--json", "print an array of start documents")
    .action(async (_, command) => (await import("./list.ts")).list(command.optsWithGlobals()));

  runs.command("show")
    .description("show a run's start, stop, streams, devices, fields and configuration")
    .argument("<run>", RUN_HELP)
    .option("--json", "print them as one object")
    .action(async (run, _, command) =>
      (await import("./show.ts")).show(run, command.optsWithGlobals())
    );

  withSearch(runs.command("gaps"), "holes")
    .description("show how much of the time each daemon's record covers, and each hole")
    .option("--daemon <name>", "only this daemon, with every one of its holes")
    .option("--json", "print an array of holes")
    .action(async (_, command) => (await import("./gaps.ts")).gaps(command.optsWithGlobals()));

  withSearch(runs.command("export"), "rows")
    .description("write a table of one run, or of a time range across runs")
    .argument("[run]", RUN_HELP)
    .option("--stream <name>", "a daemon's name, primary or gaps (default: primary)")
    .option("--fields <names>", "fields or whole streams, with commas between", addNames)
    .option("--meta <keys>", "start metadata to add as columns, with commas between", addNames)
    .option("--every <step>", "align the fields on a time grid: 10s, 5min, 1h")
    .addOption(
      new Option("--by <how>", "what a step makes of its values (default: mean)")
        .choices(["mean", "min", "max", "last"]),
    )
    .addOption(
      new Option("--format <format>", "(default: by the file's name, else csv)")
        .choices(["csv", "parquet"]),
    )
    .option("--fill", "load the arrays that a run only refers to")
    .option("--utc", "times in UTC, not in this machine's zone")
    .option("--units", "units in the heading of a CSV: oven_temperature (K)")
    .option("-o, --output <file>", "(default: stdout)")
    .action(async (run, _, command) =>
      (await import("./export.ts")).exportRuns(run, command.optsWithGlobals())
    );

  withSearch(runs.command("copy"), "runs started")
    .description("copy runs to another catalog, adding only what is missing there")
    .argument("<destination>", "a folder, mongodb:// URI, databroker YAML or source name")
    .argument("[runs...]", `${RUN_HELP} (default: all)`)
    .addOption(
      new Option("--format <format>", "of the new files (default: as they are, else msgpack)")
        .choices(RUN_FORMATS),
    )
    .option("--with-files", "also copy the files that the runs refer to")
    .action(async (destination, chosen, _, command) =>
      (await import("./copy.ts")).copy(destination, chosen, command.optsWithGlobals())
    );

  withSearch(runs.command("pack"), "runs started")
    .description("rewrite closed runs as Parquet, which is far smaller and loses nothing")
    .argument("[runs...]", `${RUN_HELP} (default: all)`)
    .action(async (chosen, _, command) =>
      (await import("./pack.ts")).pack(chosen, command.optsWithGlobals())
    );

  runs.command("new")
    .description("end the running yaqherd's open run, and begin one with this metadata")
    .option("--meta <key=value>", "holds until the next runs new; may be repeated", addPair)
    .action(async (_, command) => (await import("./new.ts")).newRun(command.optsWithGlobals()));

  runs.command("repair")
    .description("mend torn run files and close their runs, keeping what is cut in FILE.cut")
    .argument("[runs...]", `files, or ${RUN_HELP} (default: all)`)
    .option("--force", "also mend what another program may still be writing")
    .action(async (chosen, _, command) =>
      (await import("./repair.ts")).repair(chosen, command.optsWithGlobals())
    );

  runs.command("catalog")
    .description("print the YAML that makes these runs appear in databroker")
    .option("--name <name>", "their name there", "yaqherd")
    .action(async (_, command) =>
      (await import("./catalog.ts")).printCatalog(command.optsWithGlobals())
    );
}
