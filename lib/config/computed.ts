/**
 * Checks `computed.NAME` and each `computed-sensor`, and completes their configs with what a worker
 * cannot find out: the points of each table, and the address of each input.
 */
import type { FormulaSpecs } from "../driver/daemon-keys.ts";
import { overridableKey } from "../driver/describe.ts";
import { CircleError, dependencyOrder, formulaOrder } from "../formula/channels.ts";
import type { Formula } from "../formula/parse.ts";
import { formatEndpoint, reachableHost } from "../support/endpoint.ts";
import type { Inspected } from "./conflicts.ts";
import { checkFormula, type FormulaPlace, type KnownChannels } from "./formulas.ts";
import type { Inputs } from "./inputs.ts";
import type { ChannelFormulas } from "./origins.ts";

/** The result has an entry for every daemon. */
export async function resolveComputed(
  all: readonly Inspected[],
  inputs: Inputs,
): Promise<ChannelFormulas> {
  const found = new Map(all.map(({ entry }) => [entry.name, new Map<string, Formula>()]));
  const byName = new Map(all.map((daemon) => [daemon.entry.name, daemon]));
  const needs = new Map<string, string[]>();
  for (const daemon of all) {
    const { entry: { name, source }, inspection } = daemon;
    const { channels, problems } = inspection;
    const computed = overridableKey(inspection, "computed");
    if (problems.some(({ severity }) => severity === "error")) continue;
    if (computed) {
      const names = { inputs, own: withMappings(channels) };
      found.set(name, await resolveFormulas(daemon, "computed", computed, names));
    }
    if (source && "kind" in source && source.kind === "computed-sensor") {
      const { formulas, local } = await resolveSensor(daemon, byName, inputs);
      found.set(name, new Map([...found.get(name)!, ...formulas]));
      needs.set(name, local);
    }
  }
  try {
    dependencyOrder(needs);
  } catch (error) {
    if (!(error instanceof CircleError)) throw error;
    const { entry } = byName.get(error.names[0])!;
    entry.file.report(entry.pathOf(["channels"]), error.message);
  }
  return found;
}

/** The axis of a spectrum can be read as a channel of the same shape. */
function withMappings(channels: Inspected["inspection"]["channels"]): KnownChannels {
  const axes = channels?.filter(({ shape }) => shape.length === 1).flatMap(({ mappings, shape }) =>
    mappings.map((name) => ({ name, dtype: "float64", shape } as const))
  );
  return channels && [...channels, ...axes!];
}

/** `local` are the daemons of this config that it reads. */
async function resolveSensor(
  sensor: Inspected,
  byName: ReadonlyMap<string, Inspected>,
  inputs: Inputs,
): Promise<{ formulas: Map<string, Formula>; local: string[] }> {
  const { config, channels } = sensor.inspection;
  const specs = config.channels as FormulaSpecs;
  const remote = config.inputs as Record<string, string>;
  const daemons = new Map<string, KnownChannels>([
    ...[...byName].map(([name, { inspection }]) => [name, inspection.channels] as const),
    ...Object.keys(remote).map((name) => [name, null] as const),
  ]);
  const own = channels!.filter(({ name }) => Object.hasOwn(specs, name));
  const formulas = await resolveFormulas(sensor, "channels", specs, { inputs, daemons, own });
  const read = [...formulas.values()].flatMap((formula) => formula.inputs);
  const used = new Set(read.flatMap(({ daemon }) => daemon ?? []));
  if (used.size === 0 && formulas.size === own.length) {
    const message = "no formula reads a daemon.channel, so it would never measure";
    sensor.entry.file.report(sensor.entry.pathOf(["channels"]), message);
  }
  const local = [...used].filter((name) => !Object.hasOwn(remote, name));
  const addresses = local.map((name) => {
    const { host, port } = byName.get(name)!.inspection.config;
    return [name, formatEndpoint({ host: reachableHost(host), port })];
  });
  config.inputs = { ...remote, ...Object.fromEntries(addresses) };
  // It is quiet whenever its inputs are, and they tell whether that is a fault.
  config.stale_after ??= Infinity;
  return { formulas, local };
}

async function resolveFormulas(
  { entry: { file, pathOf } }: Inspected,
  key: string,
  specs: FormulaSpecs,
  names: Pick<FormulaPlace, "inputs" | "daemons" | "own">,
): Promise<Map<string, Formula>> {
  const formulas = new Map<string, Formula>();
  for (const [name, spec] of Object.entries(specs)) {
    const path = pathOf([key, name, "formula"]);
    const checked = await checkFormula(spec.formula, { ...names, file, path, curves: spec.curves });
    if (!checked) continue;
    formulas.set(name, checked.formula);
    // In the config, a changed table restarts the daemon, and each run keeps the table that it used.
    if (checked.formula.curveNames.length > 0) spec.curves = checked.curves as typeof spec.curves;
  }
  try {
    formulaOrder(formulas);
  } catch (error) {
    if (!(error instanceof CircleError)) throw error;
    file.report(pathOf([key, error.names[0], "formula"]), error.message);
  }
  return formulas;
}
