import { invalidArgument } from '../errors.ts';
import { percentEncode, wholeParameter, type OssRequest } from '../request.ts';
import type { StoredObject } from '../storage/bucket.ts';
import type { XmlFields } from '../xml.ts';
import { type Call, isoTime, OWNER, quoted, type Reply, xmlReply } from './call.ts';
import { objectType } from './objects.ts';

export function listObjects(call: Call): Reply {
  const { encode } = keyEncoding(call.request);
  const marker = parameter(call, 'marker');
  const { page, fields } = objectListing(call, marker, true);
  return xmlReply('ListBucketResult', {
    ...fields,
    Marker: encode(marker),
    NextMarker: page.isTruncated && page.last ? encode(page.last.key) : undefined,
  });
}

export function listObjectsV2(call: Call): Reply {
  const { encode } = keyEncoding(call.request);
  const token = parameter(call, 'continuation-token');
  const startAfter = parameter(call, 'start-after');
  const after = token ? Buffer.from(token, 'base64').toString() : startAfter;
  if (token && tokenFor(after) !== token) {
    throw invalidArgument('continuation-token', 'The continuation token is not valid.');
  }
  const { page, fields } = objectListing(call, after, parameter(call, 'fetch-owner') === 'true');
  return xmlReply('ListBucketResult', {
    ...fields,
    StartAfter: encode(startAfter) || undefined,
    ContinuationToken: encode(token) || undefined,
    NextContinuationToken: page.isTruncated && page.last ? encode(tokenFor(page.last.key)) : undefined,
    KeyCount: page.items.length + page.prefixes.length,
  });
}

export function listMultipartUploads(call: Call): Reply {
  const { encode } = keyEncoding(call.request);
  const { asked, limit } = pageLimit(call, 'max-uploads', 1000);
  const after = { key: parameter(call, 'key-marker'), id: parameter(call, 'upload-id-marker') || undefined };
  const { page, fields } = listing(call, call.bucket().uploads.values(), after, limit);
  return xmlReply('ListMultipartUploadsResult', {
    Bucket: call.request.bucket,
    KeyMarker: encode(after.key),
    UploadIdMarker: after.id ?? '',
    NextKeyMarker: encode(page.last?.key ?? ''),
    NextUploadIdMarker: page.last?.id ?? '',
    MaxUploads: asked,
    ...fields,
    Upload: page.items.map(({ key, id, initiatedMs }) => ({
      Key: encode(key),
      UploadId: id,
      Initiated: isoTime(initiatedMs),
    })),
  });
}

export function listBuckets(call: Call): Reply {
  const { asked, limit } = pageLimit(call, 'max-keys', 100);
  const marker = parameter(call, 'marker');
  const buckets = call.data.buckets.values().map(({ name, settings }) => ({ key: name, settings }));
  const { page, fields } = listing(call, buckets, { key: marker }, limit);
  const Bucket = page.items.map(({ key, settings }) => ({
    Name: key,
    CreationDate: isoTime(settings.createdMs),
    Location: 'oss-emulator',
    ExtranetEndpoint: call.request.headers.host,
    IntranetEndpoint: call.request.headers.host,
    StorageClass: 'Standard',
  }));
  const paging = page.isTruncated
    ? { ...fields, Marker: marker, MaxKeys: asked, NextMarker: page.last?.key }
    : {};
  return xmlReply('ListAllMyBucketsResult', { ...paging, Owner: OWNER, Buckets: { Bucket } });
}

interface Listing<Item> {
  readonly page: Page<Item>;
  readonly fields: XmlFields;
}

const parameter = ({ request }: Call, name: string): string => request.query.get(name) ?? '';

const tokenFor = (key: string): string => Buffer.from(key).toString('base64');

function listing<Item extends Position>(
  call: Call,
  all: Iterable<Item>,
  after: Position,
  limit: number,
): Listing<Item> {
  const { EncodingType, encode } = keyEncoding(call.request);
  const prefix = parameter(call, 'prefix');
  const delimiter = parameter(call, 'delimiter');
  const page = pageOf(all, { prefix, delimiter, after, limit });
  const fields = {
    EncodingType,
    Prefix: encode(prefix),
    Delimiter: encode(delimiter),
    IsTruncated: page.isTruncated,
    CommonPrefixes: page.prefixes.map((common) => ({ Prefix: encode(common) })),
  };
  return { page, fields };
}

function objectListing(call: Call, after: string, showsOwner: boolean): Listing<StoredObject> {
  const { encode } = keyEncoding(call.request);
  const { asked, limit } = pageLimit(call, 'max-keys', 100);
  const { page, fields } = listing(call, call.bucket().objects.values(), { key: after }, limit);
  const Contents = page.items.map((object) => ({
    Key: encode(object.key),
    LastModified: isoTime(object.modifiedMs),
    ETag: quoted(object.etag),
    Type: objectType(object),
    Size: object.bytes,
    StorageClass: object.headers['x-oss-storage-class'],
    Owner: showsOwner ? OWNER : undefined,
  }));
  return { page, fields: { Name: call.request.bucket, MaxKeys: asked, ...fields, Contents } };
}

const MAX_PAGE_ENTRIES = 1000;

export function pageLimit(call: Call, name: string, fallback: number): { asked: number; limit: number } {
  const asked = wholeParameter(call.request, name, [1, MAX_PAGE_ENTRIES]) ?? fallback;
  return { asked, limit: Math.min(asked, call.pageSize) };
}

export interface KeyEncoding {
  readonly EncodingType: 'url' | undefined;
  readonly encode: (text: string) => string;
}

export function keyEncoding({ query }: OssRequest): KeyEncoding {
  const type = query.get('encoding-type');
  if (!type) return { EncodingType: undefined, encode: (text) => text };
  if (type !== 'url') throw invalidArgument('encoding-type', 'The only encoding type is url.');
  return { EncodingType: type, encode: percentEncode };
}

/** A place in a listing. Without an id, it comes after all the uploads of its key. */
export interface Position {
  readonly key: string;
  readonly id?: string | undefined;
}

export interface PageQuery {
  readonly prefix: string;
  readonly delimiter: string;
  readonly after: Position;
  readonly limit: number;
}

export interface Page<Item> {
  readonly items: readonly Item[];
  readonly prefixes: readonly string[];
  readonly last: Position | undefined;
  readonly isTruncated: boolean;
}

/** Returns text that sorts as the key's UTF-8 bytes do. JavaScript's own order differs from that beyond U+FFFF. */
function rankOf({ key, id }: Position): string {
  return `${Buffer.from(key).toString('hex')} ${id ?? '~'}`;
}

/** A common prefix takes one entry of a page, as an item does. */
function pageOf<Item extends Position>(all: Iterable<Item>, query: PageQuery): Page<Item> {
  const { prefix, delimiter, limit } = query;
  const after = rankOf(query.after);
  const entries = new Map<string, { position: Position; item?: Item }>();
  for (const item of all) {
    if (!item.key.startsWith(prefix)) continue;
    const cut = delimiter ? item.key.indexOf(delimiter, prefix.length) : -1;
    const entry =
      cut < 0 ? { position: item, item } : { position: { key: item.key.slice(0, cut + delimiter.length) } };
    const rank = rankOf(entry.position);
    if (rank > after) entries.set(rank, entry);
  }
  const page = [...entries.keys()]
    .sort()
    .slice(0, limit)
    .flatMap((rank) => entries.get(rank) ?? []);
  return {
    items: page.flatMap(({ item }) => item ?? []),
    prefixes: page.flatMap(({ item, position }) => (item ? [] : position.key)),
    last: page.at(-1)?.position,
    isTruncated: entries.size > page.length,
  };
}
