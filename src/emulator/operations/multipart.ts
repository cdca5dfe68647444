import { createHash, randomBytes } from 'node:crypto';
import { joinCrc64 } from '../crc64.ts';
import { invalidArgument, OssError } from '../errors.ts';
import { percentEncode, wholeParameter } from '../request.ts';
import type { OpenUpload, StoredObject, StoredPart } from '../storage/bucket.ts';
import { parseXml } from '../xml.ts';
import { isoTime, quoted, xmlReply, type Call, type Reply } from './call.ts';
import { keyEncoding, pageLimit } from './listings.ts';
import {
  checksumHeaders,
  encryptionHeaders,
  forbidsOverwrite,
  isProtected,
  keptHeaders,
  storedReply,
} from './objects.ts';

const MIN_PART_BYTES = 102_400;
const MAX_PART_NUMBER = 10_000;

export function initiateMultipartUpload(call: Call): Reply {
  const { request } = call;
  const { key } = request;
  const bucket = call.bucket();
  const { EncodingType, encode } = keyEncoding(request);
  const headers = keptHeaders(request);
  const forbidOverwrite = forbidsOverwrite(request);
  if (forbidOverwrite && isProtected(bucket, key)) throw new OssError('FileAlreadyExists');
  const id = randomBytes(16).toString('hex').toUpperCase();
  bucket.commit({ type: 'initiate', upload: { id, key, initiatedMs: call.now(), headers, forbidOverwrite } });
  const fields = { EncodingType, Bucket: bucket.name, Key: encode(key), UploadId: id };
  return { ...xmlReply('InitiateMultipartUploadResult', fields, encryptionHeaders(headers)), uploadId: id };
}

export function uploadPart(call: Call): Promise<Reply> {
  const bucket = call.bucket();
  const number = wholeParameter(call.request, 'partNumber', [1, MAX_PART_NUMBER]);
  if (number === undefined) throw invalidArgument('partNumber', 'partNumber is required.');
  const { id, headers } = findUpload(call);
  return call.receive((content) =>
    bucket.inTurn(id, () => {
      if (!call.quirks.latePartSucceeds) findUpload(call);
      if (content.bytes === 0 && call.quirks.emptyPartFails) throw new OssError('EntityTooSmall');
      bucket.commit({ type: 'part', uploadId: id, part: { ...content, number, modifiedMs: call.now() } });
      return storedReply(content, headers);
    }),
  );
}

export function completeMultipartUpload(call: Call): Promise<Reply> {
  const { request } = call;
  const bucket = call.bucket();
  const { EncodingType, encode } = keyEncoding(request);
  return bucket.inTurn(uploadIdOf(call), async () => {
    const standing = bucket.objects.get(request.key);
    const isRepeat = call.quirks.repeatedCompleteSucceeds && standing?.uploadId === uploadIdOf(call);
    const object = isRepeat ? standing : await assemble(call, findUpload(call));
    const fields = {
      EncodingType,
      Location: `http://${request.headers.host ?? ''}/${percentEncode(object.key)}`,
      Bucket: bucket.name,
      Key: encode(object.key),
      ETag: quoted(object.etag),
    };
    const headers = { ...checksumHeaders(object), ...encryptionHeaders(object.headers) };
    return xmlReply('CompleteMultipartUploadResult', fields, headers);
  });
}

export function abortMultipartUpload(call: Call): Promise<Reply> {
  const bucket = call.bucket();
  return bucket.inTurn(uploadIdOf(call), () => {
    bucket.commit({ type: 'abort', uploadId: findUpload(call).id });
    return { status: 204 };
  });
}

export function listParts(call: Call): Reply {
  const upload = findUpload(call);
  const { EncodingType, encode } = keyEncoding(call.request);
  const marker = wholeParameter(call.request, 'part-number-marker', [0, MAX_PART_NUMBER]) ?? 0;
  const { asked, limit } = pageLimit(call, 'max-parts', 1000);
  const rest = allParts(upload).filter(({ number }) => number > marker);
  const page = rest.slice(0, limit);
  return xmlReply('ListPartsResult', {
    EncodingType,
    Bucket: call.request.bucket,
    Key: encode(upload.key),
    UploadId: upload.id,
    StorageClass: upload.headers['x-oss-storage-class'],
    PartNumberMarker: marker,
    NextPartNumberMarker: page.at(-1)?.number ?? marker,
    MaxParts: asked,
    IsTruncated: rest.length > page.length,
    Part: page.map((part) => ({
      PartNumber: part.number,
      LastModified: isoTime(part.modifiedMs),
      ETag: quoted(part.etag),
      HashCrc64ecma: part.crc64,
      Size: part.bytes,
    })),
  });
}

const uploadIdOf = ({ request }: Call): string => request.query.get('uploadId') ?? '';

const allParts = ({ parts }: OpenUpload): StoredPart[] =>
  [...parts.values()].sort((left, right) => left.number - right.number);

function findUpload(call: Call): OpenUpload {
  const upload = call.bucket().uploads.get(uploadIdOf(call));
  if (upload?.key === call.request.key) return upload;
  throw new OssError('NoSuchUpload', { fields: { UploadId: uploadIdOf(call) } });
}

async function assemble(call: Call, upload: OpenUpload): Promise<StoredObject> {
  const bucket = call.bucket();
  const parts = chosenParts(call, upload);
  const blob = await bucket.blobs.join(parts);
  // This is checked after the parts are joined, since another upload may have taken the key meanwhile.
  const isForbidden =
    forbidsOverwrite(call.request) || (upload.forbidOverwrite && call.quirks.forbidOverwriteCarriesOver);
  if (isForbidden && isProtected(bucket, upload.key)) {
    bucket.blobs.remove(blob);
    if (call.quirks.conflictEndsUpload) bucket.commit({ type: 'abort', uploadId: upload.id });
    throw new OssError('FileAlreadyExists');
  }
  // Unlike S3, OSS hashes the parts' ETags as text.
  const digest = createHash('md5').update(parts.map(({ etag }) => etag).join(''));
  const object = {
    blob,
    bytes: parts.reduce((sum, { bytes }) => sum + bytes, 0),
    crc64: joinCrc64(parts),
    etag: `${digest.digest('hex').toUpperCase()}-${parts.length}`,
    key: upload.key,
    modifiedMs: call.now(),
    headers: upload.headers,
    uploadId: upload.id,
  };
  bucket.commit({ type: 'publish', object });
  return object;
}

function chosenParts(call: Call, upload: OpenUpload): StoredPart[] {
  const takesAll = call.request.headers['x-oss-complete-all'] === 'yes';
  if (takesAll && call.body.length > 0) {
    throw invalidArgument('x-oss-complete-all', 'x-oss-complete-all allows no body.');
  }
  const parts = takesAll ? allParts(upload) : listedParts(call.body, upload);
  if (parts.length === 0 && !call.quirks.emptyPartListSucceeds) throw new OssError('MalformedXML');
  if (parts.length < upload.parts.size && call.quirks.unlistedPartFails) throw new OssError('InvalidPart');
  const short = parts.slice(0, -1).find(({ bytes }) => bytes < MIN_PART_BYTES);
  if (short) throw new OssError('EntityTooSmall', { fields: { PartNumber: String(short.number) } });
  return parts;
}

function listedParts(body: Buffer, upload: OpenUpload): StoredPart[] {
  const listed = parseXml(body, 'CompleteMultipartUpload')
    .all('Part')
    .map((part) => ({ number: Number(part.text('PartNumber')), etag: part.text('ETag') }));
  if (listed.some(({ number, etag }) => !Number.isInteger(number) || etag === undefined)) {
    throw new OssError('MalformedXML');
  }
  if (listed.some(({ number }, at) => number <= (listed[at - 1]?.number ?? 0) || number > MAX_PART_NUMBER)) {
    throw new OssError('InvalidPartOrder');
  }
  return listed.map(({ number, etag = '' }) => {
    const part = upload.parts.get(number);
    if (part?.etag === etag.replaceAll('"', '').toUpperCase()) return part;
    throw new OssError('InvalidPart', { fields: { PartNumber: String(number) } });
  });
}
