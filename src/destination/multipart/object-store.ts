import type { LogStore, Page } from '../../checkpoint/log-store.ts';

export const MIN_PART_BYTES = 100 * 1024;
export const MAX_PART_NUMBER = 10_000;

export interface Upload {
  readonly key: string;
  readonly id: string;
}

export interface Part {
  readonly number: number;
  /** The ETag has no quotes around it. */
  readonly etag: string;
}

export interface ObjectFacts {
  readonly bytes: number;
  readonly crc64: string | undefined;
  /** The token that its upload was initiated with; undefined for any other object. */
  readonly token: string | undefined;
}

export interface UploadOptions {
  /** Letters and digits that are stored as the object's metadata, so that we can recognize our own object. */
  readonly token: string;
  readonly contentType: string;
}

export type { Page };

export type CompleteResult =
  | { readonly outcome: 'completed'; readonly crc64: string | undefined }
  | { readonly outcome: 'no-such-upload' | 'invalid-part' | 'key-exists' };

/**
 * One bucket. Each call is one attempt with a deadline, and fails only with a `Stall`. After a `Transient`
 * the call may have taken effect, or may yet; after any other stall it has not. Once a call has settled,
 * it reads nothing more from the caller's buffers. Checksums are CRC-64/XZ as unsigned decimal text;
 * `put` and `get` compare theirs with the server's.
 */
export interface ObjectStore extends LogStore {
  /** Undefined if the object is gone, or too short. */
  getRange(key: string, start: number, length: number): Promise<Buffer | undefined>;
  head(key: string): Promise<ObjectFacts | undefined>;
  /** Forbids overwriting, as `complete` does; a versioned bucket ignores that. */
  initiate(key: string, options: UploadOptions): Promise<Upload | 'key-exists'>;
  /** Gives the server's checksum of the part, for the caller to compare. */
  uploadPart(
    upload: Upload,
    number: number,
    body: readonly Uint8Array[],
  ): Promise<{ readonly etag: string; readonly crc64: string | undefined } | 'no-such-upload'>;
  complete(upload: Upload, parts: readonly Part[]): Promise<CompleteResult>;
  /** Succeeds when there is no such upload. */
  abort(upload: Upload): Promise<void>;
  listUploads(prefix: string, page?: string): Promise<Page<Upload>>;
}
