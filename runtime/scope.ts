/** Runs `work` with a signal that follows `outer`, that it can abort itself, and that is aborted when it ends. */
export async function scoped<T>(
  outer: AbortSignal | undefined,
  work: (signal: AbortSignal, stop: (reason?: unknown) => void) => Promise<T>,
): Promise<T> {
  const own = new AbortController();
  const follow = (): void => own.abort(outer?.reason);
  outer?.throwIfAborted();
  outer?.addEventListener('abort', follow);
  try {
    return await work(own.signal, (reason) => own.abort(reason));
  } finally {
    outer?.removeEventListener('abort', follow);
    own.abort();
  }
}
