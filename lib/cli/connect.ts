/** Connects a command to a running daemon, and explains a failure to do so. */
import type { Client } from "../client/mod.ts";
import { resolveTarget } from "./target.ts";

export const TARGET_HELP = "a daemon's name in the config, PORT or HOST:PORT";

export function isRefused(error: unknown): boolean {
  return error instanceof Error && error.cause instanceof Deno.errors.ConnectionRefused;
}

export function startAdvice(configOption: string | undefined): string {
  const file = configOption?.match(/[^\w./-]/) ? `'${configOption}'` : configOption;
  return `start it with "yaqherd run${file === undefined ? "" : ` -c ${file}`}"`;
}

/** Throws if another daemon has the port, as when the running config is not the saved one. */
export async function checkName(client: Client, name: string): Promise<void> {
  const id = await client.call<{ name: string; kind: string }>("id");
  if (id.name !== name) throw new Error(`another daemon has its port: "${id.name}", a ${id.kind}`);
}

/** Connects to a TARGET, or says how to start it. */
export async function connectTo(
  target: string,
  config?: string,
  timeout?: number,
): Promise<Client> {
  const { host, port, name } = await resolveTarget(target, config);
  const { connect } = await import("../client/mod.ts");
  let client: Client | undefined;
  try {
    client = await connect(port, { host, timeout });
    if (name !== undefined) await checkName(client, name);
    return client;
  } catch (error) {
    client?.close();
    if (!isRefused(error)) throw error;
    throw new Error(
      `nothing is running at ${host}:${port}; if it is a yaqherd daemon, ${startAdvice(config)}`,
    );
  }
}
