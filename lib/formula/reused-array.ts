/** Gives the same memory at every call, so that fast sensors make little garbage. */
export type ReusedArray = (length: number) => Float64Array;

export function reusedArray(): ReusedArray {
  let memory = new Float64Array(0);
  return (length) => {
    // With room to spare, as the next page is often a little longer.
    if (length > memory.length) memory = new Float64Array(length + (length >> 2));
    return length === memory.length ? memory : memory.subarray(0, length);
  };
}
