import { z } from 'zod';
import type { Retry } from '../platform/retry.ts';
import { lowestVersionOf } from './format-version.ts';
import { entryName, type LogEntry, parseEntry } from './log-names.ts';
import { allPages, type LogStore } from './log-store.ts';
import { decodeCheckpoint, encodeCheckpoint, type Snapshot } from './snapshot.ts';
import { gapSchema, publishedFileSchema } from './state.ts';
import { fromStoredJson, toStoredJson } from './stored-json.ts';

/** This exceeds the largest state plus the largest memory budget, which bounds the tails. */
const MAX_CHECKPOINT_BYTES = 2 ** 30;
const MAX_LIST_BYTES = 2 ** 27;

const publishedListSchema = z.object({ files: z.array(publishedFileSchema), gaps: z.array(gapSchema) });

export type PublishedList = z.output<typeof publishedListSchema>;

/** A job's log objects, by their names below its root. Calls to the store are tried until they succeed. */
export class CommitLog {
  readonly root: string;
  readonly #store: LogStore;
  readonly #retry: Retry;

  constructor(store: LogStore, root: string, retry: Retry) {
    this.root = root;
    this.#store = store;
    this.#retry = retry;
  }

  async *names(directory: string): AsyncIterable<string> {
    const keys = allPages((page) => this.#retry(() => this.#store.list(this.root + directory, page)));
    for await (const key of keys) yield key.slice(this.root.length);
  }

  /** Lists the entries of a directory, the lowest first. */
  async entries(directory: string): Promise<LogEntry[]> {
    const entries: LogEntry[] = [];
    for await (const name of this.names(directory)) {
      const entry = parseEntry(name);
      if (entry) entries.push(entry);
    }
    return entries;
  }

  /** Writes a claim or a plan, which is an empty object since its name says everything. */
  mark(directory: string, entry: LogEntry): Promise<void> {
    return this.put(directory + entryName(entry), []);
  }

  putCheckpoint(name: string, snapshot: Snapshot): Promise<void> {
    return this.put(name, encodeCheckpoint(snapshot));
  }

  async getCheckpoint(name: string): Promise<Snapshot | undefined> {
    const bytes = await this.get(name, MAX_CHECKPOINT_BYTES);
    const remedy =
      'Restore it, or delete it if the ConfigMaps are current: the job then recovers from those.';
    return bytes && decodeCheckpoint(bytes, { name: `The log object ${this.root}${name}`, remedy });
  }

  putPublishedList(name: string, list: PublishedList): Promise<void> {
    const json = toStoredJson(publishedListSchema, list, { version: lowestVersionOf(list) });
    return this.put(name, [Buffer.from(json)]);
  }

  async getPublishedList(name: string): Promise<PublishedList | undefined> {
    const bytes = await this.get(name, MAX_LIST_BYTES);
    const origin = { name: `The log object ${this.root}${name}`, remedy: 'Restore it; only audits need it.' };
    return bytes && fromStoredJson(publishedListSchema, bytes.toString(), origin);
  }

  delete(name: string): Promise<void> {
    return this.#retry(() => this.#store.delete(this.root + name));
  }

  /** Deletes the names in `directory` that sort before `bound`. */
  async deleteBefore(directory: string, bound: string): Promise<void> {
    for await (const name of this.names(directory)) {
      if (name >= bound) return;
      await this.delete(name);
    }
  }

  put(name: string, body: readonly Uint8Array[]): Promise<void> {
    return this.#retry(() => this.#store.put(this.root + name, body));
  }

  get(name: string, maxBytes: number): Promise<Buffer | undefined> {
    return this.#retry(() => this.#store.get(this.root + name, maxBytes));
  }
}
