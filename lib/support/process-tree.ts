/** Ends a program and the programs that it started. This is the only part that differs by system. */

function kill(pid: number): void {
  try {
    Deno.kill(pid, "SIGKILL");
  } catch { /* It has ended already. */ }
}

interface ProcessTree {
  /** Ends what the program left running, once it has itself ended. */
  endLeftovers(): void;
  /** Ends it too, and the descendants that left its group, as the `timeout` command does. */
  endAll(): void;
}

/** Whether to start a program with `detached`, which on Windows would give each child a window. */
export const USES_GROUPS = Deno.build.os !== "windows";

/** Call it as soon as the program has started. */
export function processTree(pid: number): ProcessTree {
  if (!USES_GROUPS) {
    const end = windowsJob(pid);
    return { endLeftovers: end, endAll: end };
  }
  const endGuard = guardGroup(pid);
  return {
    endLeftovers: () => (kill(-pid), endGuard()),
    endAll: () =>
      [-pid, pid, ...Deno.build.os === "linux" ? linuxDescendants(pid) : []].forEach(kill),
  };
}

/**
 * Starts a shell that kills the group if this process dies first, even by SIGKILL: its input then
 * ends. Gives the function that ends the shell.
 */
function guardGroup(group: number): () => void {
  try {
    const shell = new Deno.Command("/bin/sh", {
      args: ["-c", `read _ || kill -KILL -${group}`],
      detached: true,
      stdin: "piped",
      stdout: "null",
      stderr: "null",
    }).spawn();
    return () => void new Blob(["\n"]).stream().pipeTo(shell.stdin).catch(() => {});
  } catch {
    return () => {}; // A container may have no shell.
  }
}

const JOB_CALLS = {
  CreateJobObjectW: { parameters: ["pointer", "pointer"], result: "pointer" },
  OpenProcess: { parameters: ["u32", "i32", "u32"], result: "pointer" },
  AssignProcessToJobObject: { parameters: ["pointer", "pointer"], result: "i32" },
  TerminateJobObject: { parameters: ["pointer", "u32"], result: "i32" },
  TerminateProcess: { parameters: ["pointer", "u32"], result: "i32" },
  CloseHandle: { parameters: ["pointer"], result: "i32" },
} as const;
const PROCESS_SET_QUOTA_AND_TERMINATE = 0x101;
let kernel32: Deno.DynamicLibrary<typeof JOB_CALLS>["symbols"] | undefined;

/** Puts a process in a job, which all that it starts belong to. Gives the function that ends them. */
function windowsJob(pid: number): () => void {
  const calls = kernel32 ??= Deno.dlopen("kernel32.dll", JOB_CALLS).symbols;
  const job = calls.CreateJobObjectW(null, null);
  const process = calls.OpenProcess(PROCESS_SET_QUOTA_AND_TERMINATE, 0, pid);
  calls.AssignProcessToJobObject(job, process);
  let isEnded = false;
  return () => {
    if (isEnded) return;
    isEnded = true;
    calls.TerminateJobObject(job, 1);
    calls.TerminateProcess(process, 1);
    [job, process].forEach((handle) => calls.CloseHandle(handle));
  };
}

/** The children of `root` at any depth, and the orphans that are still in its session. */
function linuxDescendants(root: number): number[] {
  const processes = [...Deno.readDirSync("/proc")].flatMap(({ name }) => {
    try {
      const stat = /^\d+$/.test(name) ? Deno.readTextFileSync(`/proc/${name}/stat`) : "";
      // The fields after the program's name, which may itself hold spaces and brackets.
      const [, parent, , session] = stat.slice(stat.lastIndexOf(")") + 2).split(" ").map(Number);
      return stat ? [{ pid: Number(name), parent, session }] : [];
    } catch {
      return []; // It ended meanwhile.
    }
  });
  const found = new Set([root]);
  for (const ancestor of found) {
    for (const { pid, parent, session } of processes) {
      if (parent === ancestor || session === ancestor) found.add(pid);
    }
  }
  return [...found].slice(1);
}
