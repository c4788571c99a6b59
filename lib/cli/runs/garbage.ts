/** Keeps the memory of a long export flat. */
import { collectGarbage } from "../../support/heap.ts";

/**
 * Passes the chunks on, and collects garbage after every so many bytes. Left alone, V8 takes steady
 * work as a reason to grow its heap by some 70 MB, though no more of it is in use.
 */
export async function* collectingGarbage(
  chunks: AsyncIterable<Uint8Array>,
  bytesBetween: number,
): AsyncGenerator<Uint8Array> {
  let bytes = 0;
  for await (const chunk of chunks) {
    yield chunk;
    if ((bytes += chunk.length) < bytesBetween) continue;
    bytes = 0;
    await collectGarbage();
  }
}

/** For a grid, which reads much and writes little. Collecting takes a tenth of the time at most. */
export function collectGarbageOften(): Disposable {
  let dueAt = performance.now() + 100;
  const timer = setInterval(async () => {
    const began = performance.now();
    if (began < dueAt) return;
    await collectGarbage();
    dueAt = began + Math.max(100, 10 * (performance.now() - began));
  }, 20);
  return { [Symbol.dispose]: () => clearInterval(timer) };
}
