/** Wraps a driver, so that `yaqherd try` sees its input, its errors and its measurements in order. */
import type { Context, Driver, Emit } from "../../driver/declaration.ts";
import type { Link, LinkIO } from "../../links/link.ts";

export interface Watcher {
  show(data: string | Uint8Array, note?: string): void;
  showError(message: string): void;
  /** The host has cached up to so many new measurements. `time` is the driver's own, if any. */
  measured(rows: number, time?: number): void;
  /** Throws if the device must not be opened. */
  beforeConnect(): void;
}

export function watchedDriver(driver: Driver, watcher: Watcher): Driver {
  const contexts = new WeakMap<Context, Context>();
  const watched = (context: Context): Context => {
    if (!contexts.has(context)) contexts.set(context, watchedContext(context, driver, watcher));
    return contexts.get(context)!;
  };
  const watchedEmit = (emit: Emit): Emit => {
    const one: Emit = (values, time) => (emit(values, time), watcher.measured(1, time));
    one.block = (columns, times) => (emit.block(columns, times), watcher.measured(Infinity));
    return one;
  };
  const { open, read, stream } = driver;
  return {
    ...driver,
    open: open && ((context) => driver.open!(watched(context))),
    read: read && ((device, context) => {
      // By now the host has cached what the previous call returned.
      watcher.measured(1);
      return driver.read!(device, watched(context));
    }),
    stream: stream &&
      ((device, emit, context) => driver.stream!(device, watchedEmit(emit), watched(context))),
  };
}

function watchedContext(context: Context, driver: Driver, watcher: Watcher): Context {
  return {
    ...context,
    trace: watcher.show,
    reportError: watcher.showError,
    reportMissed: watcher.showError,
    async connect(address, options): Promise<Link> {
      watcher.beforeConnect();
      const link = await context.connect(address, options);
      // A driver that can replay text shows its own lines. For any other, the bytes are shown.
      return driver.replay ? link : watchedLink(link, watcher);
    },
  };
}

function watchedLink(link: Link, { show }: Watcher): Link {
  const shown = <T extends string | Uint8Array>(data: T): T => (show(data), data);
  const watch = (io: LinkIO): LinkIO => ({
    write: (data, options) => (show(data, "sent"), io.write(data, options)),
    read: (options) => io.read(options).then(shown),
    readLine: (options) => io.readLine(options).then(shown),
    readBytes: (count, options) => io.readBytes(count, options).then(shown),
  });
  return {
    ...watch(link),
    query: (request, options) => (show(request, "sent"), link.query(request, options).then(shown)),
    exchange: (steps, options) => link.exchange((io) => steps(watch(io)), options),
    close: () => link.close(),
  };
}
