/** A buffer of received bytes, from which lines or counted bytes are taken. */
const CR = 13;
const LF = 10;

export class ByteQueue {
  #bytes: Uint8Array = new Uint8Array(0);
  #start = 0;
  #end = 0;
  /** This many bytes are known not to start `#searchedFor`, so a long line is scanned once. */
  #searched = 0;
  #searchedFor: Uint8Array | undefined;
  /** The last line ended in CR, so an LF that follows belongs to it. */
  #isAfterReturn = false;

  get length(): number {
    return this.#end - this.#start;
  }

  push(chunk: Uint8Array): void {
    if (this.#isAfterReturn && chunk.length > 0) {
      if (chunk[0] === LF) chunk = chunk.subarray(1);
      this.#isAfterReturn = false;
    }
    if (this.#end + chunk.length > this.#bytes.length) {
      const grown = new Uint8Array(Math.max(1024, this.length * 2 + chunk.length));
      grown.set(this.peek());
      [this.#bytes, this.#start, this.#end] = [grown, 0, this.length];
    }
    this.#bytes.set(chunk, this.#end);
    this.#end += chunk.length;
  }

  /** A view. Bytes are never overwritten, so it stays valid. */
  peek(): Uint8Array {
    return this.#bytes.subarray(this.#start, this.#end);
  }

  take(count: number = this.length): Uint8Array {
    const taken = this.#bytes.subarray(this.#start, this.#start + count);
    this.#start += count;
    this.#searched = 0;
    return taken;
  }

  /** The next whole line without its terminator, which by default is CR, LF or both. */
  takeLine(terminator?: Uint8Array): Uint8Array | undefined {
    if (terminator !== this.#searchedFor) [this.#searchedFor, this.#searched] = [terminator, 0];
    const bytes = this.#bytes;
    const width = terminator?.length ?? 1;
    const last = this.#end - width;
    let at = this.#start + this.#searched;
    if (terminator) {
      while (at <= last && !startsAt(bytes, at, terminator)) at++;
    } else {
      while (at <= last && bytes[at] !== LF && bytes[at] !== CR) at++;
    }
    this.#searched = at - this.#start;
    if (at > last) return undefined;

    const line = this.take(at - this.#start);
    this.#start += width;
    if (!terminator && bytes[at] === CR) {
      if (this.length === 0) this.#isAfterReturn = true;
      else if (bytes[this.#start] === LF) this.#start++;
    }
    return line;
  }
}

function startsAt(bytes: Uint8Array, at: number, part: Uint8Array): boolean {
  for (let index = 0; index < part.length; index++) {
    if (bytes[at + index] !== part[index]) return false;
  }
  return true;
}
