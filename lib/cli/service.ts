/** `yaqherd service`: prints a service definition that starts yaqherd at boot, and restarts it. */
import { userInfo } from "node:os";
import { dirname, join } from "node:path";
import { fileURLToPath } from "node:url";
import type { Command } from "commander";
import { loadConfig } from "../config/load.ts";
import { findConfigFile } from "../config/settings.ts";
import { type ConfigOptions, withConfigOptions } from "./options.ts";
import { writeOut } from "./output.ts";
import { launchdJob } from "./service/launchd.ts";
import { systemdUnit } from "./service/systemd.ts";
import { scheduledTask } from "./service/task-scheduler.ts";

/** These move state files, logs and Deno's cache, and a service does not inherit them. */
const FOLDER_VARIABLES = ["XDG_CONFIG_HOME", "XDG_DATA_HOME", "XDG_CACHE_HOME", "DENO_DIR"];

const MANAGERS = {
  linux: {
    what: "a systemd unit",
    print: systemdUnit,
    steps: [
      "yaqherd service | sudo tee /etc/systemd/system/yaqherd.service",
      "sudo systemctl enable --now yaqherd",
    ],
  },
  windows: {
    what: "a scheduled task",
    print: scheduledTask,
    steps: ["yaqherd service > yaqherd.xml", "schtasks /create /tn yaqherd /xml yaqherd.xml"],
  },
  darwin: {
    what: "a launchd job",
    print: launchdJob,
    steps: [
      "yaqherd service | sudo tee /Library/LaunchDaemons/yaqherd.plist",
      "sudo launchctl bootstrap system /Library/LaunchDaemons/yaqherd.plist",
    ],
  },
};
const manager = MANAGERS[Deno.build.os as keyof typeof MANAGERS] ?? MANAGERS.linux;

export function addServiceCommand(program: Command): void {
  withConfigOptions(program.command("service"))
    .description(
      "print what runs this config from boot on: a systemd unit, a task or a launchd job",
    )
    .option("--user", "for your own systemd or launchd, which needs no root")
    .addHelpText(
      "after",
      `\nHere it is ${manager.what}. To use it:\n  ${manager.steps.join("\n  ")}`,
    )
    .action(printService);
}

async function printService(
  { config, kind, user }: ConfigOptions & { user?: true },
): Promise<void> {
  // A service for a broken config would fail where nobody is looking.
  const { file } = await loadConfig(findConfigFile(config, kind), { kind });
  const variables = Object.entries(Deno.env.toObject())
    .filter(([name, value]) => FOLDER_VARIABLES.includes(name) && value !== "");
  writeOut(manager.print({
    command: ownCommand(),
    config: file,
    kind,
    account: user ? null : ownAccount(),
    environment: Object.fromEntries(variables.sort()),
  }));
}

function ownCommand(): string[] {
  if (Deno.build.standalone) return [Deno.execPath()];
  const root = join(dirname(fileURLToPath(import.meta.url)), "..", "..");
  const flags = ["-A", "--quiet", "--config", join(root, "deno.json")];
  return [Deno.execPath(), "run", ...flags, join(root, "main.ts")];
}

function ownAccount(): string {
  try {
    const domain = Deno.build.os === "windows" && Deno.env.get("USERDOMAIN");
    return `${domain ? `${domain}\\` : ""}${userInfo().username}`;
  } catch {
    return String(Deno.uid());
  }
}
