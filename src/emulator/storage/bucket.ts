import {
  appendFileSync,
  existsSync,
  readFileSync,
  renameSync,
  statSync,
  truncateSync,
  writeFileSync,
} from 'node:fs';
import { join } from 'node:path';
import { Blobs, type Content } from './blobs.ts';
import { FileView } from './file-view.ts';

export type Headers = Readonly<Record<string, string>>;

export interface StoredObject extends Content {
  readonly key: string;
  readonly modifiedMs: number;
  /** The request's headers that are stored with the object. */
  readonly headers: Headers;
  /** The upload that made it, if any. */
  readonly uploadId?: string;
}

export interface StoredPart extends Content {
  readonly number: number;
  readonly modifiedMs: number;
}

export interface UploadStart {
  readonly id: string;
  readonly key: string;
  readonly initiatedMs: number;
  readonly headers: Headers;
  readonly forbidOverwrite: boolean;
}

export interface OpenUpload extends UploadStart {
  readonly parts: Map<number, StoredPart>;
}

export interface BucketSettings {
  readonly createdMs: number;
  readonly versioning?: 'Enabled' | 'Suspended';
  /** The XML as it was put; empty once deleted. */
  readonly lifecycle?: string;
}

export type Change =
  | { readonly type: 'settings'; readonly settings: Partial<BucketSettings> }
  | { readonly type: 'publish'; readonly object: StoredObject }
  | { readonly type: 'delete'; readonly key: string }
  | { readonly type: 'initiate'; readonly upload: UploadStart }
  | { readonly type: 'part'; readonly uploadId: string; readonly part: StoredPart }
  | { readonly type: 'abort'; readonly uploadId: string };

export const INDEX_FILE = join('.store', 'index.jsonl');

const SPARE_LOG_LINES = 10_000;

/** The index is in memory and the bytes are on disk. Every change is synchronous, and so atomic. */
export class Bucket {
  readonly name: string;
  readonly blobs: Blobs;
  readonly objects = new Map<string, StoredObject>();
  readonly uploads = new Map<string, OpenUpload>();
  settings: BucketSettings;
  readonly #log: ChangeLog;
  readonly #view: FileView;
  readonly #turns = new Map<string, Promise<unknown>>();
  #compactAtLines = 0;

  constructor(dataDir: string, name: string, nowMs: number) {
    const dir = join(dataDir, name);
    this.name = name;
    this.settings = { createdMs: nowMs };
    this.blobs = new Blobs(join(dir, '.store', 'blobs'));
    this.#log = new ChangeLog(join(dir, INDEX_FILE));
    this.#view = new FileView(dir);
    for (const change of this.#log.read()) this.#apply(change);
    this.#compact();
    const parts = [...this.uploads.values()].flatMap((upload) => [...upload.parts.values()]);
    this.blobs.keepOnly(new Set([...this.objects.values(), ...parts].map(({ blob }) => blob)));
    for (const { key } of this.objects.values()) this.#show(key);
  }

  commit(change: Change): void {
    const key = change.type === 'publish' ? change.object.key : change.type === 'delete' ? change.key : '';
    // In this order, a crash can leave a link missing, which the next start mends, but never a stale one.
    this.#view.hide(key);
    try {
      this.#log.append(change);
      for (const freed of this.#apply(change)) if (freed) this.blobs.remove(freed.blob);
    } finally {
      this.#show(key);
    }
    if (this.#log.lines >= this.#compactAtLines) this.#compact();
  }

  /** Runs the steps on one upload one by one, so that nothing changes its parts while they are joined. */
  async inTurn<Result>(uploadId: string, step: () => Result | Promise<Result>): Promise<Result> {
    const turn = (this.#turns.get(uploadId) ?? Promise.resolve()).then(step, step);
    this.#turns.set(uploadId, turn);
    try {
      return await turn;
    } finally {
      if (this.#turns.get(uploadId) === turn) this.#turns.delete(uploadId);
    }
  }

  #show(key: string): void {
    const object = this.objects.get(key);
    if (object) this.#view.show(key, this.blobs.path(object.blob));
  }

  /** Applies a change to the index, and returns the contents that are no longer needed. */
  #apply(change: Change): (Content | undefined)[] {
    switch (change.type) {
      case 'settings':
        this.settings = { ...this.settings, ...change.settings };
        return [];
      case 'publish':
        return [
          swap(this.objects, change.object.key, change.object),
          ...this.#endUpload(change.object.uploadId ?? ''),
        ];
      case 'delete':
        return [swap(this.objects, change.key, undefined)];
      case 'initiate':
        this.uploads.set(change.upload.id, { ...change.upload, parts: new Map() });
        return [];
      case 'part': {
        const parts = this.uploads.get(change.uploadId)?.parts;
        return [parts ? swap(parts, change.part.number, change.part) : change.part];
      }
      case 'abort':
        return this.#endUpload(change.uploadId);
    }
  }

  #endUpload(id: string): Content[] {
    return [...(swap(this.uploads, id, undefined)?.parts.values() ?? [])];
  }

  #compact(): void {
    const changes: Change[] = [{ type: 'settings', settings: this.settings }];
    for (const object of this.objects.values()) changes.push({ type: 'publish', object });
    for (const { parts, ...upload } of this.uploads.values()) {
      changes.push({ type: 'initiate', upload });
      for (const part of parts.values()) changes.push({ type: 'part', uploadId: upload.id, part });
    }
    this.#log.replace(changes);
    this.#compactAtLines = 2 * changes.length + SPARE_LOG_LINES;
  }
}

function swap<Key, Value>(map: Map<Key, Value>, key: Key, value: Value | undefined): Value | undefined {
  const old = map.get(key);
  if (value === undefined) map.delete(key);
  else map.set(key, value);
  return old;
}

/** One JSON line for each change. A change has happened once its line is whole. */
class ChangeLog {
  readonly #path: string;
  lines = 0;

  constructor(path: string) {
    this.#path = path;
  }

  read(): Change[] {
    if (!existsSync(this.#path)) return [];
    // What follows the last newline was torn by a crash.
    const lines = readFileSync(this.#path, 'utf8').split('\n').slice(0, -1);
    return lines.map((line, at) => {
      try {
        return JSON.parse(line) as Change;
      } catch (cause) {
        throw new Error(`Line ${at + 1} of ${this.#path} is damaged. Use another directory.`, { cause });
      }
    });
  }

  append(change: Change): void {
    const { size } = statSync(this.#path);
    try {
      appendFileSync(this.#path, toLine(change));
    } catch (error) {
      // A full disk may have taken half of the line.
      truncateSync(this.#path, size);
      throw error;
    }
    this.lines++;
  }

  replace(changes: readonly Change[]): void {
    writeFileSync(`${this.#path}.new`, changes.map(toLine).join(''));
    renameSync(`${this.#path}.new`, this.#path);
    this.lines = changes.length;
  }
}

const toLine = (change: unknown): string => `${JSON.stringify(change)}\n`;
