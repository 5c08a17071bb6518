/** The source's items. It fails if the source takes too long over one. The reader may take any time between them. */
export async function* withIdleTimeout<Item>(
  source: AsyncIterable<Item>,
  milliseconds: number,
  failure: () => Error,
): AsyncGenerator<Item> {
  const items = source[Symbol.asyncIterator]();
  let fail: ((error: Error) => void) | undefined;
  const timer = setTimeout(() => fail?.(failure()), milliseconds);
  try {
    for (;;) {
      timer.refresh();
      const next = await new Promise<IteratorResult<Item>>((resolve, reject) => {
        fail = reject;
        items.next().then(resolve, reject);
      });
      fail = undefined;
      if (next.done) return;
      yield next.value;
    }
  } finally {
    clearTimeout(timer);
    // Not awaited, since a source that has stalled would end only with its next item.
    items.return?.().catch(() => undefined);
  }
}
