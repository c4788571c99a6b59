/** Finds a config's state folder, for the commands that work through it. */
import { isLocked } from "../alarms/folder-lock.ts";
import { StateFolder, statePath } from "../alarms/state-folder.ts";
import { ConfigFile } from "../config/file.ts";
import { Inputs } from "../config/inputs.ts";
import { ConfigError, displayPath } from "../config/problems.ts";
import { findConfigFile, resolveSettings } from "../config/settings.ts";
import { statOf } from "../support/files.ts";
import { startAdvice } from "./connect.ts";

/** Accepts a config with errors, so that the alarm about those errors can be seen and muted. */
export async function stateFolder(config: string | undefined): Promise<StateFolder> {
  const path = findConfigFile(config);
  const content = await new Inputs().read(path);
  const file = new ConfigFile(path, content);
  if ("problem" in content) throw new ConfigError(file.problems);
  const folder = statePath(path, resolveSettings(file));
  if (statOf(folder)) return new StateFolder(folder);
  if (file.hasErrors) throw new ConfigError(file.problems);
  throw new Error(
    `yaqherd has not run with ${displayPath(path)} yet; ${startAdvice(config)}\n` +
      "If it runs as another user, set state_directory to a folder that you both may write.",
  );
}

/** Throws unless yaqherd is running with this config. */
export async function runningFolder(config: string | undefined): Promise<StateFolder> {
  const folder = await stateFolder(config);
  if (await isLocked(folder.path)) return folder;
  throw new Error(`yaqherd is not running; ${startAdvice(config)}`);
}
