/** A pool of buffers for large replies. */
import { allocate, arrayTypeOf, type DType, type TypedArray, viewAs } from "../support/ndarray.ts";
import type { Block } from "./ring.ts";

/** Smaller arrays cost the allocator next to nothing. */
const SMALLEST_BYTES = 16 * 1024;
/** Enough for a million rows of several channels, whose garbage would make other clients wait. */
const MAX_IDLE_BYTES = 96 * 2 ** 20;

/** By size, which is a power of two. */
const idle = new Map<number, ArrayBuffer[]>();
let idleBytes = 0;

/**
 * Memory for rows that are copied only to be sent. At a gigabyte a second, the page faults and
 * garbage collections of fresh arrays cost more than the copying does.
 */
export class Scratch {
  readonly #inUse: ArrayBuffer[] = [];
  readonly #adopted: ArrayBuffer[] = [];

  /** The array holds whatever its memory held before. */
  readonly allocate = (dtype: DType, slots: number): TypedArray => {
    const bytes = slots * arrayTypeOf(dtype).BYTES_PER_ELEMENT;
    if (bytes < SMALLEST_BYTES || bytes > MAX_IDLE_BYTES / 2) return allocate(dtype, slots);
    const size = 2 ** Math.ceil(Math.log2(bytes));
    const used = idle.get(size)?.pop();
    if (used) idleBytes -= size;
    this.#inUse.push(used ?? new ArrayBuffer(size));
    return viewAs(dtype, this.#inUse.at(-1)!, 0, slots);
  };

  /** Frees a block at `release`, with no collection. Nothing else may use the block's buffers. */
  adopt(block: Block): void {
    this.#adopted.push(...buffersOf(block));
  }

  /** None of its arrays may be used after this. */
  release(): void {
    for (const buffer of this.#adopted.splice(0)) buffer.transfer(0);
    for (const buffer of this.#inUse.splice(0)) {
      const size = buffer.byteLength;
      if (!idle.has(size)) idle.set(size, []);
      // Idle buffers of other sizes are dropped to make room.
      for (const [other, buffers] of idle) {
        while (other !== size && idleBytes + size > MAX_IDLE_BYTES && buffers.pop()) {
          idleBytes -= other;
        }
      }
      if (idleBytes + size > MAX_IDLE_BYTES) continue;
      idle.get(size)!.push(buffer);
      idleBytes += size;
    }
  }
}

export function buffersOf({ times, mappingIds, values }: Block): ArrayBuffer[] {
  return [times, mappingIds, ...values].map(({ buffer }) => buffer as ArrayBuffer);
}
