/** Makes a conda environment, for the legacy build and the interop tests. */
import { join } from "node:path";

/** Installs packages from conda-forge into `prefix`, unless just these are there already. */
export async function createEnvironment(prefix: string, packages: string[]): Promise<void> {
  const stamp = join(prefix, "packages.txt");
  if (await Deno.readTextFile(stamp).catch(() => "") === packages.join("\n")) return;
  console.error(`Installing ${packages.length} packages from conda-forge into ${prefix}`);
  const args = ["create", "-y", "-q", "-p", prefix, "--override-channels", "-c", "conda-forge"];
  for (const installer of ["micromamba", "mamba", "conda"]) {
    try {
      const child = new Deno.Command(installer, { args: [...args, ...packages] }).spawn();
      if (!(await child.status).success) throw new Error(`${installer} failed`);
      return await Deno.writeTextFile(stamp, packages.join("\n"));
    } catch (error) {
      if (!(error instanceof Deno.errors.NotFound)) throw error;
    }
  }
  throw new Error("this needs micromamba, mamba or conda on the PATH");
}
