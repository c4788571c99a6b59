/** Imports a driver: a built-in kind, or a user's file. */
import { pathToFileURL } from "node:url";
import { KINDS } from "../../daemons/mod.ts";
import type { Driver } from "../driver/declaration.ts";

export type DriverSource =
  | { readonly kind: string }
  /** `fingerprint` changes with the file and with the files that it imports. */
  | { readonly file: string; readonly fingerprint: string };

export const KIND_NAMES: readonly string[] = Object.keys(KINDS).sort();

/** Runs the driver's module, so a user's file may be loaded only in a worker. */
export async function loadDriver(source: DriverSource): Promise<Driver> {
  const module = "kind" in source ? KINDS[source.kind]() : import(pathToFileURL(source.file).href);
  return (await module).default as Driver;
}
