/** Usage errors, and the text of any error. */
/** The user asked for something that cannot be: the command exits with status 2. */
export class UsageError extends Error {
  override name = "UsageError";
}

/** Whatever was thrown, as one sentence for a person. */
export function errorMessage(error: unknown): string {
  const message = describe(error);
  return isOutOfDescriptors(error) && !message.includes("ulimit")
    ? `out of file descriptors (${message}): raise the limit with "ulimit -n" or LimitNOFILE=`
    : message;
}

export function isOutOfDescriptors(error: unknown): boolean {
  return /too many open files|\bEMFILE\b|\bENFILE\b/i.test(describe(error));
}

function describe(error: unknown): string {
  if (error instanceof Error) return error.message || error.name;
  return typeof error === "string" ? error : Deno.inspect(error, { breakLength: Infinity });
}
