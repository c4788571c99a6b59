/** What a daemon's own screen needs once: its channels, its config, and Python to read it with. */
import { hostname } from "node:os";
import { stringify } from "smol-toml";
import type { DaemonDetails } from "./api.ts";
import type { FoundChannel } from "./channels.ts";
import type { LabDaemon } from "./lab.ts";

export function detailsOf({ row: { name, port }, host, cache }: LabDaemon): DaemonDetails {
  const { channels, config } = cache.setup;
  const reachable = ["", "0.0.0.0", "::"].includes(host) ? hostname() : host;
  const address = host === "127.0.0.1" ? `${port}` : `${port}, host=${JSON.stringify(reachable)}`;
  return {
    channels: channels.map(({ name, units, shape }) => ({ name, units, shape })),
    config: stringify({ [name]: config }),
    python: [
      "import yaqc",
      "",
      `sensor = yaqc.Client(${address})`,
      "print(sensor.get_measured())",
      "",
      "# The last ten, each with its time:",
      "print(sensor.collect_measured(-10))",
      "",
      "# All of them, as DataFrames:",
      "# import yaqherd",
      `# for frame in yaqherd.follow(${address}): ...`,
      "",
    ].join("\n"),
  };
}

/** For a bookmark of a daemon that does not run: what became of it, and what the runs have of it. */
export function absentDetails(
  recorded: readonly FoundChannel[],
  isDisabled: boolean,
): DaemonDetails {
  const last = Math.max(...recorded.flatMap(({ fields }) => fields.map(({ until }) => until)));
  const reason = isDisabled
    ? "This daemon is disabled: its table in the config has enable = false."
    : recorded.length > 0
    ? "This daemon has been removed from the config."
    : "The config has no such daemon. It may have been removed or renamed.";
  const channels = recorded.map(({ channel: name, units }) => ({ name, units, shape: [] }));
  return {
    channels,
    config: "",
    python: "",
    absence: { reason, lastRecorded: recorded.length > 0 ? last : null },
  };
}
