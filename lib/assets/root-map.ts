/** From the path that a run recorded to where its files are on this machine. */
import { join } from "node:path";
import type { Arguments } from "./handler.ts";

type RootMap = Readonly<Record<string, string>>;

const WINDOWS = /^([a-z]:([\\/]|$)|\\\\|\/\/)/i;

/** The path in a `resource` or a `stream_resource` document. A folder's keeps its last slash. */
export function mappedPath(resource: Arguments, rootMap: RootMap): string {
  const root = `${resource.root ?? ""}`;
  const rest = typeof resource.uri === "string"
    ? pathOfUri(resource.uri)
    : `${resource.resource_path ?? ""}`;
  const isWindows = resource.path_semantics === "windows" || WINDOWS.test(root || rest);
  const plain = (path: string): string => isWindows ? path.replaceAll("\\", "/") : path;
  const comparable = (path: string): string =>
    (isWindows ? plain(path).toLowerCase() : path).replace(/\/*$/, "/");

  // As in Python, an absolute `resource_path` ignores the root.
  const isAbsolute = rest.startsWith("/") || WINDOWS.test(rest);
  if (!isAbsolute && Object.hasOwn(rootMap, root)) return join(rootMap[root], plain(rest));
  const path = plain(isAbsolute || root === "" ? rest : `${root.replace(/[\\/]$/, "")}/${rest}`);
  const [longest] = Object.keys(rootMap)
    .filter((old) => old !== "" && comparable(path).startsWith(comparable(old)))
    .sort((a, b) => b.length - a.length);
  if (longest === undefined) return path;
  return join(rootMap[longest], path.slice(comparable(longest).length - 1));
}

function pathOfUri(uri: string): string {
  const [, host, encoded] = /^file:\/\/([^/]*)(.*)$/s.exec(uri) ?? [];
  if (encoded === undefined) return uri;
  // Writers differ in whether they encode the path, so a % that starts no escape stays.
  const path = encoded.replace(/(%[0-9a-f]{2})+/gi, decodeURIComponent);
  if (host !== "" && host !== "localhost") return `//${host}${path}`;
  return path.replace(/^\/+(?=[a-z]:)/i, "").replace(/^\/+/, "/");
}
