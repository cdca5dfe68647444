import type { Readable } from 'node:stream';
import type { Quirks } from '../quirks.ts';
import type { OssRequest } from '../request.ts';
import type { Content } from '../storage/blobs.ts';
import type { Bucket } from '../storage/bucket.ts';
import type { DataDirectory } from '../storage/data-directory.ts';
import { toXml, type XmlFields } from '../xml.ts';

/** What an operation works with. */
export interface Call {
  readonly request: OssRequest;
  readonly data: DataDirectory;
  readonly quirks: Quirks;
  /** The most entries that a listing gives, whatever the request asks for. */
  readonly pageSize: number;
  /** Empty for the operations that `receive` their body. */
  readonly body: Buffer;
  readonly now: () => number;
  readonly bucket: () => Bucket;
  /** Writes the body to a blob, which is removed again if `use` throws. */
  readonly receive: (use: (content: Content) => Reply | Promise<Reply>) => Promise<Reply>;
}

export interface Reply {
  readonly status: number;
  readonly headers?: Readonly<Record<string, string | number | undefined>>;
  readonly body?: string | Readable;
  /** Gives the journal the id of a new upload, which the request could not name. */
  readonly uploadId?: string;
}

export const CRC64_HEADER = 'x-oss-hash-crc64ecma';

export const OWNER = { ID: 'emulator', DisplayName: 'emulator' };

export function xmlReply(root: string, fields: XmlFields, headers: Reply['headers'] = {}): Reply {
  return {
    status: 200,
    headers: { 'Content-Type': 'application/xml', ...headers },
    body: toXml(root, fields),
  };
}

export const isoTime = (ms: number): string => new Date(ms - (ms % 1000)).toISOString();

export const quoted = (etag: string): string => `"${etag}"`;
