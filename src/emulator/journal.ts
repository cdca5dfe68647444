import type { Operation } from './operations/routes.ts';

export interface JournalEntry {
  /** Undefined when the request was not understood. */
  operation?: Operation;
  bucket: string;
  /** For a listing, its prefix. */
  key: string;
  uploadId?: string | undefined;
  partNumber?: number | undefined;
  remoteAddress: string;
  accessKeyId?: string;
  /** The number of bytes of the request's body that were read. */
  bytes: number;
  /** The operation was carried out, whether or not the client heard of it. */
  applied: boolean;
  /** `ok`, the error's code, or `cut` when a fault or the client ended the connection. */
  outcome: string;
}

/** The latest requests, in the order in which they ended. */
export class Journal {
  partsInFlight = 0;
  peakPartsInFlight = 0;
  readonly #capacity: number;
  readonly #listeners = new Set<(entry: JournalEntry) => void>();
  #entries: JournalEntry[] = [];

  constructor(capacity: number) {
    this.#capacity = capacity;
  }

  entries(operation?: Operation): JournalEntry[] {
    return this.#entries
      .slice(-this.#capacity)
      .filter((entry) => !operation || entry.operation === operation);
  }

  /** Gives the first entry that matches, past or future. */
  waitFor(matches: (entry: JournalEntry) => boolean): Promise<JournalEntry> {
    const past = this.entries().find(matches);
    if (past) return Promise.resolve(past);
    return new Promise((resolve) => {
      const stop = this.subscribe((entry) => {
        if (!matches(entry)) return;
        stop();
        resolve(entry);
      });
    });
  }

  subscribe(listener: (entry: JournalEntry) => void): () => void {
    this.#listeners.add(listener);
    return () => void this.#listeners.delete(listener);
  }

  clear(): void {
    this.#entries = [];
    this.peakPartsInFlight = this.partsInFlight;
  }

  begin(operation: Operation): void {
    if (operation !== 'UploadPart') return;
    this.peakPartsInFlight = Math.max(this.peakPartsInFlight, ++this.partsInFlight);
  }

  end(entry: JournalEntry): void {
    if (entry.operation === 'UploadPart') this.partsInFlight--;
    if (this.#entries.push(entry) >= 2 * this.#capacity) this.#entries = this.entries();
    for (const listener of this.#listeners) listener(entry);
  }
}
