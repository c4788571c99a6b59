/** Reacts to an AbortSignal more cheaply than its own listeners do. */
const waiting = new WeakMap<AbortSignal, Set<() => void>>();

/**
 * Calls `react` when the signal aborts, unless the function that it returns is called first. One
 * listener serves a signal for good: adding and removing one costs more than a measurement does.
 */
export function onAbort(signal: AbortSignal, react: () => void): () => void {
  const reactions = waiting.get(signal) ?? listenTo(signal);
  reactions.add(react);
  return () => void reactions.delete(react);
}

function listenTo(signal: AbortSignal): Set<() => void> {
  const reactions = new Set<() => void>();
  waiting.set(signal, reactions);
  signal.addEventListener("abort", () => reactions.forEach((react) => react()), { once: true });
  return reactions;
}
