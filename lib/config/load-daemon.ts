/** Loads one daemon of a config, enabled or not, without loading the drivers of the others. */
import { isTable } from "../driver/resolve.ts";
import { UsageError } from "../support/errors.ts";
import { suggestion } from "../support/text.ts";
import { resolveComputed } from "./computed.ts";
import { entriesOf, SHARED } from "./entries.ts";
import { Inputs } from "./inputs.ts";
import { type DaemonSpec, inspectEntries, readTables, reportInspections, specOf } from "./load.ts";
import { ConfigError, type ConfigProblem } from "./problems.ts";

/** Throws for an error in that daemon's table or in the syntax of its file, and for no other. */
export async function loadDaemon(
  path: string,
  name: string,
  kind?: string,
): Promise<{ spec: DaemonSpec; warnings: ConfigProblem[] }> {
  const inputs = new Inputs();
  const { files } = await readTables(path, kind, inputs);
  const file = files.find(({ document }) => isTable(document[name]));
  const table = file?.document[name];
  if (!file || !isTable(table) || name === "supervisor" || name === SHARED) {
    if (files.some(({ hasErrors }) => hasErrors)) {
      throw new ConfigError(files.flatMap(({ problems }) => problems));
    }
    const names = files.flatMap(({ document }) => Object.keys(document));
    throw new UsageError(`${path} has no daemon "${name}"${suggestion(name, names)}`);
  }
  table.enable = true;
  const entries = await entriesOf(file, inputs, { kind, isIncluded: file !== files[0] });
  const own = entries.filter((entry) => entry.name === name);
  if (own.some(({ source }) => source && "kind" in source && source.kind === "computed-sensor")) {
    throw new UsageError(
      `${name} has no device; watch it with "yaqherd tail" while its inputs run`,
    );
  }
  const inspected = await inspectEntries(own, {});
  reportInspections(inspected);
  await resolveComputed(inspected, inputs);
  const problems = file.problems.filter(({ path: [table], severity }) =>
    table === undefined || table === name || table === SHARED && severity === "error"
  );
  if (inspected.length === 0 || problems.some(({ severity }) => severity === "error")) {
    throw new ConfigError(problems);
  }
  return { spec: specOf(inspected[0], {}), warnings: problems };
}
