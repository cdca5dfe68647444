import { createReadStream, openSync } from 'node:fs';
import { invalidArgument, OssError } from '../errors.ts';
import type { OssRequest } from '../request.ts';
import type { Content } from '../storage/blobs.ts';
import type { Bucket, Headers, StoredObject } from '../storage/bucket.ts';
import { type Call, CRC64_HEADER, quoted, type Reply, xmlReply } from './call.ts';

export function putObject(call: Call): Promise<Reply> {
  const { request } = call;
  const bucket = call.bucket();
  if ('if-match' in request.headers || 'if-none-match' in request.headers) {
    throw new OssError('NotImplemented', { status: 400, message: 'PutObject takes no condition.' });
  }
  const headers = keptHeaders(request);
  return call.receive((content) => {
    if (forbidsOverwrite(request) && isProtected(bucket, request.key))
      throw new OssError('FileAlreadyExists');
    bucket.commit({
      type: 'publish',
      object: { ...content, key: request.key, modifiedMs: call.now(), headers },
    });
    return storedReply(content, headers);
  });
}

export function headObject(call: Call): Reply {
  return { status: 200, headers: objectHeaders(findObject(call)) };
}

export function getObject(call: Call): Reply {
  const object = findObject(call);
  const range = requestedRange(call, object.bytes);
  // The file is opened at once, so that the client gets these bytes even if the object is replaced.
  const fd = openSync(call.bucket().blobs.path(object.blob), 'r');
  const body = createReadStream('', { fd, ...range });
  if (!range) return { status: 200, headers: objectHeaders(object), body };
  const headers = {
    ...objectHeaders(object),
    'Content-MD5': undefined,
    'Content-Length': range.end - range.start + 1,
    'Content-Range': `bytes ${range.start}-${range.end}/${object.bytes}`,
  };
  return { status: 206, headers, body };
}

export function getObjectTagging(call: Call): Reply {
  const tags = tagsOf(findObject(call).headers);
  return xmlReply('Tagging', { TagSet: { Tag: tags.map(([Key, Value]) => ({ Key, Value })) } });
}

export function deleteObject(call: Call): Reply {
  call.bucket().commit({ type: 'delete', key: call.request.key });
  return { status: 204 };
}

function findObject({ bucket, request: { key } }: Call): StoredObject {
  const object = bucket().objects.get(key);
  if (!object) throw new OssError('NoSuchKey', { fields: { Key: key } });
  return object;
}

function objectHeaders(object: StoredObject): Reply['headers'] {
  return {
    ...object.headers,
    ...checksumHeaders(object),
    'Accept-Ranges': 'bytes',
    'Content-Length': object.bytes,
    'Content-MD5': object.uploadId ? undefined : contentMd5(object),
    'Last-Modified': new Date(object.modifiedMs).toUTCString(),
    'x-oss-object-type': objectType(object),
    'x-oss-tagging': undefined,
    'x-oss-tagging-count': tagsOf(object.headers).length || undefined,
  };
}

interface Range {
  readonly start: number;
  /** The byte at `end` is included. */
  readonly end: number;
}

/** OSS sends the whole object for a range that does not fit, unless asked for the standard behaviour. */
function requestedRange({ request: { headers } }: Call, bytes: number): Range | undefined {
  const range = parseRange(headers.range ?? '', bytes);
  if (!range) return undefined;
  if (headers['x-oss-range-behavior'] !== 'standard') {
    return range.start >= 0 && range.start <= range.end && range.end < bytes ? range : undefined;
  }
  const start = Math.max(0, range.start);
  if (start >= bytes) throw new OssError('InvalidRange');
  return start <= range.end ? { start, end: Math.min(range.end, bytes - 1) } : undefined;
}

function parseRange(header: string, bytes: number): Range | undefined {
  const [, first, last] = /^bytes=(\d*)-(\d*)$/.exec(header) ?? [];
  if (first) return { start: Number(first), end: last ? Number(last) : bytes - 1 };
  return last ? { start: bytes - Number(last), end: bytes - 1 } : undefined;
}

const KEPT =
  /^(content-(type|encoding|disposition|language)|cache-control|expires|x-oss-(meta-.+|storage-class|tagging|server-side-.+))$/;
const STORAGE_CLASSES = ['Standard', 'IA', 'Archive', 'ColdArchive', 'DeepColdArchive'];
const ENCRYPTIONS = ['AES256', 'KMS', 'SM4'];
const MAX_METADATA_BYTES = 8 * 1024;
const MAX_TAGS = 10;

/** The headers of a Put or an Initiate that stay with the object. */
export function keptHeaders(request: OssRequest): Headers {
  const headers: Headers = {
    'content-type': 'application/octet-stream',
    'x-oss-storage-class': 'Standard',
    ...only(request.headers, KEPT),
  };
  const metadata = Object.entries(only(headers, /^x-oss-meta-/)).flat();
  if (metadata.join('').length > MAX_METADATA_BYTES) {
    throw invalidArgument('x-oss-meta-*', `User metadata may not exceed ${MAX_METADATA_BYTES} bytes.`);
  }
  if (!STORAGE_CLASSES.includes(headers['x-oss-storage-class'] ?? '')) {
    throw invalidArgument(
      'x-oss-storage-class',
      `The storage class is one of ${STORAGE_CLASSES.join(', ')}.`,
    );
  }
  if (!ENCRYPTIONS.includes(headers['x-oss-server-side-encryption'] ?? 'AES256')) {
    throw new OssError('InvalidEncryptionAlgorithmError');
  }
  if (tagsOf(headers).length > MAX_TAGS) {
    throw invalidArgument('x-oss-tagging', `An object has at most ${MAX_TAGS} tags.`);
  }
  return headers;
}

function only(headers: OssRequest['headers'], names: RegExp): Headers {
  return Object.fromEntries(Object.entries(headers).filter(([name]) => names.test(name))) as Headers;
}

const tagsOf = (headers: Headers): [string, string][] => [...new URLSearchParams(headers['x-oss-tagging'])];

export const encryptionHeaders = (headers: Headers): Headers => only(headers, /^x-oss-server-side-/);

export const objectType = ({ uploadId }: StoredObject): string => (uploadId ? 'Multipart' : 'Normal');

export const contentMd5 = ({ etag }: Content): string => Buffer.from(etag, 'hex').toString('base64');

/** JindoSDK recognizes the ETag header only in this letter case. */
export function checksumHeaders({ etag, crc64 }: Content): Headers {
  return { ETag: quoted(etag), [CRC64_HEADER]: crc64 };
}

/** The answer to a PutObject or an UploadPart. */
export function storedReply(content: Content, headers: Headers): Reply {
  return {
    status: 200,
    headers: {
      ...checksumHeaders(content),
      'Content-MD5': contentMd5(content),
      ...encryptionHeaders(headers),
    },
  };
}

export const forbidsOverwrite = ({ headers }: OssRequest): boolean =>
  headers['x-oss-forbid-overwrite']?.toLowerCase() === 'true';

/** A bucket that has ever had versioning ignores forbid-overwrite. */
export const isProtected = (bucket: Bucket, key: string): boolean =>
  bucket.settings.versioning === undefined && bucket.objects.has(key);
