/** Runs a program without a shell, within a time limit, and leaves none of its processes behind. */
import { Buffer } from "node:buffer";
import { abortable, finishesWithin, withDeadline } from "./async.ts";
import { errorMessage } from "./errors.ts";
import { processTree, USES_GROUPS } from "./process-tree.ts";
import { formatBytes } from "./text.ts";

export interface CommandOptions {
  /** Seconds. */
  readonly timeout: number;
  readonly signal?: AbortSignal;
  /** Sent to its standard input. */
  readonly input?: string;
  /** Added to this process's environment. */
  readonly env?: Readonly<Record<string, string>>;
  readonly cwd?: string;
  /** The limit on its standard output. By default 1 MiB. */
  readonly maxBytes?: number;
}

interface CommandOutput {
  readonly stdout: Uint8Array;
  /** Only the end of it. */
  readonly stderr: string;
}

/** The program could not be started at all. */
export class CommandNotStarted extends Error {}

const STDERR_CHARACTERS = 500;
/** How long to wait for the rest of the output once the program has ended. */
const DRAIN_SECONDS = 1;

/** Throws unless the program ends in time with status 0. The error quotes the end of its stderr. */
export async function runCommand(
  command: readonly string[],
  options: CommandOptions,
): Promise<CommandOutput> {
  const { timeout, signal, input, maxBytes = 2 ** 20 } = options;
  signal?.throwIfAborted();
  const child = start(command, options);
  const tree = processTree(child.pid);
  // A program need not read its input.
  if (input !== undefined) new Blob([input]).stream().pipeTo(child.stdin).catch(() => {});

  const closePipes = new AbortController();
  const read = (pipe: ReadableStream<Uint8Array>, write: (bytes: Uint8Array) => void) =>
    pipe.pipeTo(new WritableStream({ write }), { signal: closePipes.signal });
  const stdout: Uint8Array[] = [];
  const decoder = new TextDecoder();
  let [size, stderr] = [0, ""];
  const pipes = [
    read(child.stdout, (bytes) => {
      size += bytes.length;
      if (size > maxBytes) throw new Error(`printed over ${formatBytes(maxBytes)}`);
      stdout.push(bytes);
    }),
    read(child.stderr, (bytes) => {
      stderr = (stderr + decoder.decode(bytes, { stream: true })).slice(-STDERR_CHARACTERS);
    }),
  ];
  const exited = child.status.then(({ success, code, signal }) => {
    // Something that it left running would keep the pipes open.
    tree.endLeftovers();
    if (!success) throw new Error(signal ? `was ended by ${signal}` : `failed with status ${code}`);
  });
  try {
    const work = Promise.all([exited, ...pipes]);
    const late = `did not end within ${timeout} s`;
    await withDeadline(signal ? abortable(work, signal) : work, timeout, late);
    return { stdout: Buffer.concat(stdout), stderr: stderr.trim() };
  } catch (error) {
    tree.endAll();
    await finishesWithin(Promise.allSettled([exited, ...pipes]), DRAIN_SECONDS);
    closePipes.abort();
    signal?.throwIfAborted();
    const said = stderr.trim() && `; its stderr: ${stderr.trim()}`;
    throw new Error(`${command[0]} ${errorMessage(error)}${said}`);
  }
}

function start([program, ...args]: readonly string[], options: CommandOptions): Deno.ChildProcess {
  try {
    return new Deno.Command(program, {
      args,
      cwd: options.cwd,
      env: options.env,
      // In a process group of its own, so that its children can be ended with it.
      detached: USES_GROUPS,
      stdin: options.input === undefined ? "null" : "piped",
      stdout: "piped",
      stderr: "piped",
    }).spawn();
  } catch (error) {
    const isMissing = error instanceof Deno.errors.NotFound && !/\bcwd\b/.test(error.message);
    const cause = isMissing
      ? "there is no such program"
      : error instanceof Deno.errors.PermissionDenied
      ? 'permission denied; make it executable with "chmod +x", or name its interpreter first'
      : errorMessage(error);
    throw new CommandNotStarted(`cannot run ${program}: ${cause}`);
  }
}
