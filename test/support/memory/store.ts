import { createHash } from 'node:crypto';
import {
  MAX_PART_NUMBER,
  MIN_PART_BYTES,
  type ObjectStore,
  type Part,
  type Upload,
  type UploadOptions,
} from '../../../src/destination/multipart/object-store.ts';
import { checkKey } from '../../../src/destination/oss/stalls.ts';
import { crc64 } from '../../../src/platform/crc64.ts';
import { Stall } from '../../../src/platform/errors.ts';

/** A bucket in memory with OSS's rules. Each call takes effect before it returns its promise. */
export class MemoryStore implements ObjectStore {
  readonly objects = new Map<string, { body: Buffer; token: string | undefined }>();
  readonly uploads = new Map<
    string,
    { key: string; token: string; parts: Map<number, { body: Buffer; etag: string }> }
  >();
  pageSize: number;
  /** A versioned bucket ignores forbid-overwrite. */
  versioned: boolean;
  minPartBytes: number;
  #initiated = 0;

  constructor({ pageSize = 1000, versioned = false, minPartBytes = MIN_PART_BYTES } = {}) {
    this.minPartBytes = minPartBytes;
    this.pageSize = pageSize;
    this.versioned = versioned;
  }

  async put(key: string, body: readonly Uint8Array[]) {
    checkKey(key);
    this.objects.set(key, { body: Buffer.concat(body), token: undefined });
  }

  async get(key: string, maxBytes: number) {
    checkKey(key);
    const body = this.objects.get(key)?.body;
    if (body && body.length > maxBytes) {
      throw new Stall({
        reason: 'LimitExceeded',
        problem: `${key} is larger than ${maxBytes} bytes.`,
        remedy: 'Check what wrote it.',
      });
    }
    return body && Buffer.from(body);
  }

  async getRange(key: string, start: number, length: number) {
    checkKey(key);
    const range = this.objects.get(key)?.body.subarray(start, start + length);
    return range?.length === length ? Buffer.from(range) : undefined;
  }

  async head(key: string) {
    checkKey(key);
    const object = this.objects.get(key);
    return object && { bytes: object.body.length, crc64: crc64([object.body]), token: object.token };
  }

  async delete(key: string) {
    checkKey(key);
    this.objects.delete(key);
  }

  async list(prefix: string, page?: string) {
    const keys = [...this.objects.keys()].filter((key) => key.startsWith(prefix));
    return this.#page(keys, hex, page);
  }

  async initiate(key: string, { token }: UploadOptions) {
    checkKey(key);
    if (this.#isTaken(key)) return 'key-exists' as const;
    const id = `upload-${String(++this.#initiated).padStart(6, '0')}`;
    this.uploads.set(id, { key, token, parts: new Map() });
    return { key, id };
  }

  async uploadPart(upload: Upload, number: number, blocks: readonly Uint8Array[]) {
    if (!isPartNumber(number)) throw rejected('InvalidArgument');
    const open = this.#find(upload);
    if (!open) return 'no-such-upload' as const;
    const body = Buffer.concat(blocks);
    const etag = createHash('md5').update(body).digest('hex').toUpperCase();
    open.parts.set(number, { body, etag });
    return { etag, crc64: crc64([body]) };
  }

  async complete(upload: Upload, parts: readonly Part[]) {
    const open = this.#find(upload);
    if (!open) return { outcome: 'no-such-upload' } as const;
    if (parts.length === 0) throw rejected('MalformedXML');
    if (parts.some(({ number }, at) => !isPartNumber(number) || number <= (parts[at - 1]?.number ?? 0))) {
      throw rejected('InvalidPartOrder');
    }
    if (parts.some(({ number, etag }) => open.parts.get(number)?.etag !== etag)) {
      return { outcome: 'invalid-part' } as const;
    }
    const bodies = parts.map(({ number }) => open.parts.get(number).body);
    if (bodies.slice(0, -1).some((body) => body.length < this.minPartBytes)) throw rejected('EntityTooSmall');
    if (this.#isTaken(upload.key)) return { outcome: 'key-exists' } as const;
    this.objects.set(upload.key, { body: Buffer.concat(bodies), token: open.token });
    this.uploads.delete(upload.id);
    return { outcome: 'completed', crc64: crc64(bodies) } as const;
  }

  async abort(upload: Upload) {
    if (this.#find(upload)) this.uploads.delete(upload.id);
  }

  async listUploads(prefix: string, page?: string) {
    const uploads = [...this.uploads]
      .map(([id, { key }]) => ({ key, id }))
      .filter(({ key }) => key.startsWith(prefix));
    return this.#page(uploads, ({ key, id }) => `${hex(key)} ${id}`, page);
  }

  #find({ key, id }: Upload) {
    checkKey(key);
    const open = this.uploads.get(id);
    return open?.key === key ? open : undefined;
  }

  #isTaken(key: string) {
    return !this.versioned && this.objects.has(key);
  }

  #page<Item>(items: Item[], rankOf: (item: Item) => string, after = '') {
    const rest = items
      .map((item) => ({ item, rank: rankOf(item) }))
      .filter(({ rank }) => rank > after)
      .sort((left, right) => (left.rank < right.rank ? -1 : 1));
    const page = rest.slice(0, this.pageSize);
    return {
      items: page.map(({ item }) => item),
      next: rest.length > page.length ? page.at(-1).rank : undefined,
    };
  }
}

/** Sorts as the key's UTF-8 bytes do. */
const hex = (key: string) => Buffer.from(key).toString('hex');

const isPartNumber = (number: number) => Number.isInteger(number) && number >= 1 && number <= MAX_PART_NUMBER;

const rejected = (code: string) =>
  new Stall({
    reason: 'StoreRejected',
    problem: `OSS answered 400 ${code}.`,
    remedy: 'Correct the request.',
  });
