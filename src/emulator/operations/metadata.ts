import { invalidArgument, OssError } from '../errors.ts';
import type { OssRequest } from '../request.ts';
import type { Content } from '../storage/blobs.ts';
import type { Bucket, Headers, StoredObject } from '../storage/bucket.ts';
import { CRC64_HEADER, quoted, type Reply } from './call.ts';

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
  if (
    Object.entries(only(headers, /^x-oss-meta-/))
      .flat()
      .join('').length > MAX_METADATA_BYTES
  ) {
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

export const tagsOf = (headers: Headers): [string, string][] => [
  ...new URLSearchParams(headers['x-oss-tagging']),
];

export const encryptionHeaders = (headers: Headers): Headers => only(headers, /^x-oss-server-side-/);

export const objectType = ({ uploadId }: StoredObject): string => (uploadId ? 'Multipart' : 'Normal');

export const contentMd5 = ({ etag }: Content): string => Buffer.from(etag, 'hex').toString('base64');

/** JindoSDK sees ETag only in this letter case. */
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
