export interface Page<Item> {
  readonly items: readonly Item[];
  /** The token for the following page, which the last page lacks. A page before the last may be empty. */
  readonly next: string | undefined;
}

/**
 * What the commit log needs of a destination: no compare-and-swap, only listings that show every finished
 * write. Each call is one attempt with a deadline, and fails only with a `Stall`.
 */
export interface LogStore {
  /** Creates or replaces an object, whole or not at all. */
  put(key: string, body: readonly Uint8Array[]): Promise<void>;
  /** An object over `maxBytes` is a stall, and is not held in memory. */
  get(key: string, maxBytes: number): Promise<Buffer | undefined>;
  /** Succeeds when there is no such object. */
  delete(key: string): Promise<void>;
  /** Lists keys in byte order. */
  list(prefix: string, page?: string): Promise<Page<string>>;
}

export async function* allPages<Item>(
  fetchPage: (page?: string) => Promise<Page<Item>>,
): AsyncIterable<Item> {
  let next: string | undefined;
  do {
    const page = await fetchPage(next);
    yield* page.items;
    next = page.next;
  } while (next !== undefined);
}
