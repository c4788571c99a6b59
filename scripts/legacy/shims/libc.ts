/** The calls of the C library that the other shims need. */
const { symbols } = Deno.dlopen("libc.so.6", {
  open: { parameters: ["buffer", "i32"], result: "i32" },
  flock: { parameters: ["i32", "i32"], result: "i32" },
  statvfs: { parameters: ["buffer", "buffer"], result: "i32" },
  close: { parameters: ["i32"], result: "i32" },
  __errno_location: { parameters: [], result: "pointer" },
});

const CLOSE_ON_EXEC = 0o2000000;
const errnoView = new Deno.UnsafePointerView(symbols.__errno_location()!);

export const libc = {
  open: (path: string | URL, flags = 0): number =>
    symbols.open(new TextEncoder().encode(`${path}\0`), flags | CLOSE_ON_EXEC),
  statvfs: (path: string, result: BigUint64Array<ArrayBuffer>): number =>
    symbols.statvfs(new TextEncoder().encode(`${path}\0`), result),
  flock: symbols.flock,
  close: symbols.close,
  errno: (): number => errnoView.getInt32(),
};
