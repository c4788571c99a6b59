/** Repeating timers that fire together, as each wake of the thread costs more than their work. */

interface SharedTimer {
  readonly tasks: Set<() => void>;
  readonly timer: ReturnType<typeof setInterval>;
}

/** By their period. */
const timers = new Map<number, SharedTimer>();

/** Runs `task` every so many seconds, the first time sooner. Gives the function that ends it. */
export function repeatEvery(seconds: number, task: () => void): () => void {
  const tasks = timers.get(seconds)?.tasks ?? new Set();
  if (tasks.size === 0) {
    const timer = setInterval(() => tasks.forEach((each) => each()), seconds * 1000);
    timers.set(seconds, { tasks, timer });
  }
  tasks.add(task);
  return () => {
    if (!tasks.delete(task) || tasks.size > 0) return;
    clearInterval(timers.get(seconds)!.timer);
    timers.delete(seconds);
  };
}
