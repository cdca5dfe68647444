import { backoffMs } from '../platform/retry.ts';
import { sleep } from '../platform/clock.ts';
import type { Runtime } from '../platform/runtime.ts';
import type { Address, KubeApi, Scope } from './api.ts';
import { ApiError, hasStatus } from './http.ts';
import { Mirror } from './mirror.ts';
import type { KubeObject, Resource } from './resources.ts';

export interface CollectionOptions<Item extends KubeObject> {
  readonly resource: Resource<Item>;
  readonly scope: Scope;
  readonly groupOf: (item: Item) => string;
  /** Drops what nobody reads, so that memory follows the number of objects and not their size. */
  readonly trim?: (item: Item) => Item;
  readonly onChange: (group: string) => void;
}

const RETRY = { firstMs: 500, maxMs: 15_000 };
const RELIST_MS = 10 * 60_000;
// A server that ends each watch at once must not be flooded with new ones.
const MIN_WATCH_MS = 1000;

/** The objects of one kind: read from memory, kept fresh by list and watch, and written through to the server. */
export class Collection<Item extends KubeObject> {
  readonly kind: string;
  /** When the server last showed that the copy is fresh. Undefined until the first list. */
  freshAtMs: number | undefined;
  readonly #api: KubeApi;
  readonly #options: CollectionOptions<Item>;
  readonly #runtime: Runtime;
  readonly #mirror: Mirror<Item>;
  readonly #firstList = Promise.withResolvers<undefined>();

  constructor(api: KubeApi, options: CollectionOptions<Item>, runtime: Runtime) {
    this.kind = options.resource.kind;
    this.#api = api;
    this.#options = options;
    this.#runtime = runtime;
    this.#mirror = new Mirror(options.groupOf);
  }

  /** Resolves after the first list. */
  get listed(): Promise<undefined> {
    return this.#firstList.promise;
  }

  group(key: string): Item[] {
    return this.#mirror.group(key);
  }

  /** Asks the server, so it also finds an object that is out of scope. */
  async fetch(address: Address): Promise<Item | undefined> {
    const item = await this.#api.get(this.#options.resource, address);
    return item && this.#trim(item);
  }

  async create(item: Item): Promise<Item> {
    return this.#remember(await this.#api.create(this.#options.resource, item));
  }

  async replaceStatus(item: Item): Promise<Item> {
    return this.#remember(await this.#api.replaceStatus(this.#options.resource, item));
  }

  /** Never changes a namesake of `item`, and fails with status 409 if one has taken its place. */
  async patch(item: Item, patch: { metadata?: object; [field: string]: unknown }): Promise<Item> {
    const guarded = { ...patch, metadata: { ...patch.metadata, uid: item.metadata.uid } };
    try {
      return this.#remember(await this.#api.patch(this.#options.resource, item.metadata, guarded));
    } catch (error) {
      // The server takes the uid for a change to an immutable field, and not for a precondition.
      const isNamesake = hasStatus(error, 422) && error.message.includes('metadata.uid');
      throw isNamesake ? new ApiError(error.message, 409) : error;
    }
  }

  async delete(item: Item): Promise<void> {
    const lingering = await this.#api.delete(this.#options.resource, item.metadata);
    if (lingering) this.#remember(lingering);
    else this.#mirror.forget(item);
  }

  /** Keeps the copy fresh through any failure of the server, until `signal` aborts. */
  async run(signal: AbortSignal): Promise<void> {
    const { clock, random, log } = this.#runtime;
    for (let failures = 0; ;) {
      const startedAtMs = clock.now();
      try {
        await this.#watch(await this.#list(), signal);
      } catch (error) {
        signal.throwIfAborted();
        if (!(error instanceof ApiError)) throw error;
        failures = clock.now() - startedAtMs > RETRY.maxMs ? 1 : failures + 1;
        const level = hasStatus(error, 410) ? 'debug' : 'warn';
        log[level]('The watch failed; listing again', { kind: this.kind, error: error.message });
        await sleep(clock, backoffMs(RETRY, failures, random), signal);
      }
    }
  }

  async #list(): Promise<string> {
    const items: Item[] = [];
    let version = '';
    for await (const page of this.#api.list(this.#options.resource, this.#options.scope)) {
      items.push(...page.items.map((item) => this.#trim(item)));
      version = page.metadata.resourceVersion;
    }
    this.#changed(this.#mirror.replaceAll(items, version));
    this.#firstList.resolve(undefined);
    return version;
  }

  async #watch(listVersion: string, signal: AbortSignal): Promise<void> {
    const { clock } = this.#runtime;
    const { resource, scope } = this.#options;
    let version = listVersion;
    for (const relistAtMs = clock.now() + RELIST_MS; clock.now() < relistAtMs;) {
      const nextWatchAtMs = clock.now() + MIN_WATCH_MS;
      for await (const { type, object } of this.#api.watch(resource, scope, version)) {
        version = object.metadata.resourceVersion ?? version;
        this.#changed(type === 'BOOKMARK' ? [] : this.#mirror.apply(this.#trim(object), type === 'DELETED'));
      }
      this.#changed([]);
      // The time of day can be set back.
      await sleep(clock, Math.min(nextWatchAtMs - clock.now(), MIN_WATCH_MS), signal);
    }
  }

  #changed(groups: readonly string[]): void {
    this.freshAtMs = this.#runtime.clock.now();
    for (const group of groups) this.#options.onChange(group);
  }

  #remember(answer: Item): Item {
    const item = this.#trim(answer);
    this.#mirror.remember(item);
    return item;
  }

  #trim(item: Item): Item {
    delete item.metadata.managedFields;
    return this.#options.trim?.(item) ?? item;
  }
}
