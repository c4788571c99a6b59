/** A host and a port, and their text. */

export interface Endpoint {
  readonly host: string;
  readonly port: number;
}

export function formatEndpoint({ host, port }: Endpoint): string {
  return `${host.includes(":") ? `[${host}]` : host}:${port}`;
}

/** Where a client on this machine reaches what listens on `host`. */
export function reachableHost(host: string): string {
  return host === "0.0.0.0" || host === "" ? "127.0.0.1" : host === "::" ? "::1" : host;
}

const ENDPOINT = /^(?:\[([\da-f:.]+)\]|([\w.-]+))(?::(\d{1,5}))?$/i;

/** Undefined for anything but `HOST:PORT`. Do not quote such text: it may be a URL with a password. */
export function parseEndpoint(text: string, defaultPort?: number): Endpoint | undefined {
  const match = ENDPOINT.exec(text.trim());
  const port = Number(match?.[3] ?? defaultPort);
  return match && port >= 1 && port <= 65535 ? { host: match[1] ?? match[2], port } : undefined;
}
