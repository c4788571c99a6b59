/** Finds the host and port that a command's TARGET names. */
import { findConfigFile } from "../config/settings.ts";
import { loadConfig, readTables } from "../config/load.ts";
import { DAEMON_KEYS } from "../driver/daemon-keys.ts";
import { resolveFields } from "../driver/resolve.ts";
import { type Endpoint, reachableHost } from "../support/endpoint.ts";
import { UsageError } from "../support/errors.ts";
import { suggestion } from "../support/text.ts";

interface Address extends Endpoint {
  /** The name of the daemon that should be at this address. */
  readonly name?: string;
}

export interface ListedDaemon extends Address {
  readonly name: string;
  /** Null for a user's driver, which would have to be loaded to tell. */
  readonly kind: string | null;
}

/** A TARGET is `PORT`, `HOST:PORT`, or a daemon's name in the config. */
export async function resolveTarget(target: string, configOption?: string): Promise<Address> {
  const [, bracketed, host, port] = /^(?:(?:\[(.+)\]|([^\s:]+)):)?(\d+)$/.exec(target) ?? [];
  if (port !== undefined) {
    if (Number(port) < 1 || Number(port) > 65_535) {
      throw new UsageError(`${port} is not a TCP port`);
    }
    return { host: bracketed ?? host ?? "127.0.0.1", port: Number(port) };
  }
  const file = findConfigFile(configOption);
  const daemons = await listedDaemons(file);
  const daemon = daemons.find(({ name }) => name === target);
  if (daemon) return daemon;
  // If the config has an error, that is the likelier cause, and this throws it.
  await loadConfig(file);
  const advice = suggestion(target, daemons.map(({ name }) => name), "; or give PORT or HOST:PORT");
  throw new UsageError(`${file} has no daemon "${target}"${advice}`);
}

/** Every daemon whose port can be read, even from a config with errors: they may still be running. */
export async function listedDaemons(file: string): Promise<ListedDaemon[]> {
  const { entries } = await readTables(file);
  return entries.flatMap(({ name, table, source }) => {
    const { values: { host, port }, problems } = resolveFields(DAEMON_KEYS, table);
    const isUnsure = problems.some(({ path: [key] }) => key === "host" || key === "port");
    const kind = source && "kind" in source ? source.kind : null;
    return isUnsure ? [] : [{ name, kind, host: reachableHost(`${host}`), port: Number(port) }];
  });
}
