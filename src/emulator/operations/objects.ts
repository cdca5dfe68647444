import { createReadStream, openSync } from 'node:fs';
import { OssError } from '../errors.ts';
import type { StoredObject } from '../storage/bucket.ts';
import { xmlReply, type Call, type Reply } from './call.ts';
import {
  checksumHeaders,
  contentMd5,
  forbidsOverwrite,
  isProtected,
  keptHeaders,
  objectType,
  storedReply,
  tagsOf,
} from './metadata.ts';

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
  // Opened at once, so that the reader keeps these bytes even if the object is replaced.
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
  /** Inclusive. */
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
