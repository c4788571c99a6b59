/**
 * Starts the workers that run drivers. `new Worker` blocks its thread for some 40 ms, so a process
 * that serves ports has another thread do it: `starter-thread.ts`, which also passes messages on.
 */
import { Worker } from "node:worker_threads";
import { assertSpareDescriptors } from "./descriptors.ts";
import { errorMessage } from "./errors.ts";

interface WorkerSpec {
  readonly url: string;
  readonly workerData: unknown;
  readonly heapMegabytes: number;
}

/** `exit` comes once, after the last message. It has an `error` unless the worker ended itself. */
type WorkerEvent<Message = unknown> =
  | { readonly type: "started" }
  | { readonly type: "message"; readonly message: Message }
  | {
    readonly type: "exit";
    readonly code?: number;
    readonly error?: string;
    readonly isOutOfHeap?: boolean;
  };

export type ToStarter =
  | { readonly id: number; readonly spec: WorkerSpec }
  | { readonly id: number; readonly message: unknown }
  | { readonly sharedBytes: number };

type Listener<Message> = (event: WorkerEvent<Message>) => void;
type Post = (message: unknown) => void;

const listeners = new Map<number, Listener<never>>();
let starter: Worker | undefined;
let nextId = 0;

/** From now on `startWorker` does not block this thread. */
export function useStarterThread(): void {
  starter = new Worker(new URL("./starter-thread.ts", import.meta.url));
  starter.on("message", ({ id, event }: { id: number; event: WorkerEvent<never> }) => {
    const listener = listeners.get(id);
    if (event.type === "exit") listeners.delete(id);
    listener?.(event);
  });
  let error = "the thread that started it has ended";
  starter.on("error", (cause) => error += `: ${errorMessage(cause)}`);
  // Its workers end with it. Those that replace them are started on this thread.
  starter.on("exit", () => {
    starter = undefined;
    for (const listener of listeners.values()) listener({ type: "exit", error });
    listeners.clear();
  });
}

/** Gives the function that sends to the worker. A failure to start comes as an `exit`. */
export function startWorker<Message>(spec: WorkerSpec, listener: Listener<Message>): Post {
  if (!starter) return startWorkerHere(spec, listener);
  const id = nextId++;
  sendToStarter({ id, spec });
  listeners.set(id, listener);
  return (message) => sendToStarter({ id, message });
}

/** Call it when shared memory has passed to or from a worker, so that the starter frees it too. */
export function notePassedOn({ byteLength }: SharedArrayBuffer): void {
  sendToStarter({ sharedBytes: byteLength });
}

function sendToStarter(message: ToStarter): void {
  starter?.postMessage(message);
}

/** Through `node:worker_threads`: a Web Worker that ran out of heap would end the whole process. */
export function startWorkerHere<Message>(spec: WorkerSpec, listener: Listener<Message>): Post {
  try {
    assertSpareDescriptors();
    const worker = new Worker(new URL(spec.url), {
      workerData: spec.workerData,
      resourceLimits: { maxOldGenerationSizeMb: spec.heapMegabytes },
    });
    let failure = {};
    worker.on("message", (message) => listener({ type: "message", message }));
    worker.on("error", (error: Error & { code?: string }) => {
      const isOutOfHeap = error.code === "ERR_WORKER_OUT_OF_MEMORY";
      failure = { error: errorMessage(error), isOutOfHeap };
    });
    worker.on("exit", (code) => listener({ type: "exit", code, ...failure }));
    queueMicrotask(() => listener({ type: "started" }));
    return (message) => worker.postMessage(message);
  } catch (cause) {
    const error = `cannot start a worker: ${errorMessage(cause)}`;
    queueMicrotask(() => listener({ type: "exit", error }));
    return () => {};
  }
}
