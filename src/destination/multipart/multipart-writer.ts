import type { Storage } from '../../checkpoint/state.ts';
import type { HeldBytes } from '../../platform/blocks.ts';
import { combineCrc64, EMPTY_CRC64 } from '../../platform/crc64.ts';
import { awaitedLater } from '../../platform/concurrency.ts';
import { randomText } from '../../platform/runtime.ts';
import { type FileWriter, type Flushed, placeOf } from '../destination.ts';
import { PieceWriter } from '../piece-writer.ts';
import type { Upload } from './object-store.ts';
import { initiate, type MultipartContext, type StoredPart, uploadPart } from './upload-calls.ts';

export type Beginning =
  { readonly contentType: string } | { readonly storage: Storage; readonly tail: Uint8Array };

/** One file as a multipart upload. */
export class MultipartWriter extends PieceWriter implements FileWriter {
  pieces = 0;
  readonly #context: MultipartContext;
  readonly #token: string;
  readonly #initiate: () => Promise<Upload>;
  #upload: Promise<Upload> | undefined;
  #id: string | undefined;
  /** The parts up to the latest that was started. Each link waits for the one before, so it stays in order. */
  #stored: Promise<Stored | 'lost'>;
  #nextPart = 1;
  /** The highest number that a checkpoint, confirmed or not, has reserved. */
  #lease = 0;
  /** The highest number that may be used. No successor knows a new upload, so at first all are free. */
  #usable: number;

  constructor(context: MultipartContext, key: string, beginning: Beginning) {
    const inherited = 'storage' in beginning ? beginning : undefined;
    super(context, inherited?.storage.bytes, inherited?.tail);
    this.#context = context;
    this.#usable = context.rules.maxPartNumber;
    if ('contentType' in beginning) {
      const options = { token: randomText(context.random, 20), contentType: beginning.contentType };
      this.#token = options.token;
      this.#initiate = () => initiate(context, key, options);
      this.#stored = Promise.resolve({ bytes: 0, crc64: EMPTY_CRC64, parts: {} });
      return;
    }
    const { bytes, crc64 } = beginning.storage;
    const at = placeOf(beginning.storage, 'multipart');
    this.#token = at.token;
    this.#id = at.uploadId;
    this.#initiate = () => Promise.resolve({ key, id: at.uploadId });
    this.#stored = Promise.resolve({ bytes, crc64, parts: { ...at.parts } });
    this.pieces = Object.keys(at.parts).length;
    // A paused predecessor may still upload any number of its lease, which would replace our part.
    this.#lease = this.#usable = at.lease;
    this.#nextPart = at.lease + 1;
  }

  get id(): string | undefined {
    return this.#id;
  }

  get needsCheckpoint(): boolean {
    return this.#nextPart > this.#usable && this.heldBytes >= this.#context.rules.minPartBytes;
  }

  get isNearlyFull(): boolean {
    const { maxPartNumber, leaseParts } = this.#context.rules;
    // With room for a few takeovers before it is published.
    return this.#nextPart > maxPartNumber - 4 * leaseParts;
  }

  async flush(isLast: boolean): Promise<Flushed | 'lost'> {
    const { minPartBytes, maxPartNumber, leaseParts } = this.#context.rules;
    if (this.heldBytes >= (isLast ? 1 : minPartBytes)) this.sendPiece();
    const hasTail = this.heldBytes > 0;
    if (hasTail && this.#nextPart > maxPartNumber) return 'lost';
    const lease = this.#extendLease(isLast && !hasTail ? 0 : leaseParts);
    const tail = this.shareTail();
    // Read at once: the next part's link adds to the same object.
    const snapshot = this.#stored.then((stored) => structuredClone(stored));
    const [stored, upload] = await Promise.all([snapshot, this.#begin()]);
    if (stored === 'lost') {
      tail.release();
      return 'lost';
    }
    const { bytes, crc64, parts } = stored;
    const at = { kind: 'multipart', uploadId: upload.id, token: this.#token, parts, lease } as const;
    return { storage: { bytes, crc64, tailBytes: tail.length, at }, tail };
  }

  confirm(storage: Storage): void {
    this.#usable = Math.max(this.#usable, placeOf(storage, 'multipart').lease);
  }

  #extendLease(spareParts: number): number {
    this.#lease = Math.max(
      this.#lease,
      Math.min(this.#context.rules.maxPartNumber, this.#nextPart - 1 + spareParts),
    );
    this.#usable = Math.min(this.#usable, this.#lease);
    return this.#lease;
  }

  #begin(): Promise<Upload> {
    return (this.#upload ??= this.#initiate().then((upload) => {
      this.#id = upload.id;
      return upload;
    }));
  }

  /** With no number to use, the bytes stay in the buffer, and the next checkpoint holds them as the tail. */
  protected sendPiece(): void {
    if (this.#nextPart > this.#usable) return;
    const body = this.takePiece();
    this.pieces++;
    const part = this.#send(this.#nextPart++, body);
    this.#stored = awaitedLater(Promise.all([this.#stored, part]).then((both) => withPart(...both)));
  }

  #send(number: number, body: HeldBytes): Promise<StoredPart | 'lost'> {
    return this.#context.uploads.run(async () => {
      const part = await uploadPart(this.#context, await this.#begin(), number, body);
      body.release();
      return part;
    });
  }
}

interface Stored {
  bytes: number;
  crc64: string;
  readonly parts: Record<string, string>;
}

function withPart(stored: Stored | 'lost', part: StoredPart | 'lost'): Stored | 'lost' {
  if (stored === 'lost' || part === 'lost') return 'lost';
  stored.crc64 = combineCrc64(stored.crc64, part.crc64, part.bytes);
  stored.bytes += part.bytes;
  stored.parts[part.number] = part.etag;
  return stored;
}
