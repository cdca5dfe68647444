import { gzipSync, zstdCompressSync } from 'node:zlib';
import { crc32c } from '@node-rs/crc32';
import { compressFrameSync } from 'lz4-napi';
import { compressSync } from 'snappy';

/** Where fields of a batch's header begin, by Kafka's specification. The length counts the bytes from `leaderEpoch` on. */
export const AT = {
  baseOffset: 0,
  length: 8,
  leaderEpoch: 12,
  magic: 16,
  crc: 17,
  attributes: 21,
  records: 61,
};
const TRANSACTIONAL = 0x10;
/** The attributes of a transaction marker, which is a transactional control batch. */
export const MARKER_FLAGS = TRANSACTIONAL | 0x20;

export function int(bytes, value) {
  const buffer = Buffer.alloc(8);
  buffer.writeBigInt64BE(BigInt(value));
  return buffer.subarray(8 - bytes);
}

function varint(value) {
  const bytes = [];
  let rest = (BigInt(value) << 1n) ^ (BigInt(value) >> 63n);
  for (; rest >= 0x80n; rest >>= 7n) bytes.push(Number(rest & 0x7fn) | 0x80);
  return Buffer.from([...bytes, Number(rest)]);
}

function sized(text) {
  return text === null ? varint(-1) : Buffer.concat([varint(Buffer.byteLength(text)), Buffer.from(text)]);
}

const halves = (bytes) => [bytes.subarray(0, bytes.length >> 1), bytes.subarray(bytes.length >> 1)];

/** Each way in which producers compress, as [codec number, compressor]. */
export const CODECS = {
  none: [0, (bytes) => bytes],
  gzip: [1, gzipSync],
  'bare snappy': [2, (bytes) => compressSync(bytes)],
  'framed snappy': [
    2,
    (bytes) =>
      Buffer.concat([
        Buffer.from('\x82SNAPPY\0\0\0\0\x01\0\0\0\x01', 'latin1'),
        ...halves(bytes)
          .map((half) => compressSync(half))
          .flatMap((block) => [int(4, block.length), block]),
      ]),
  ],
  lz4: [3, (bytes) => compressFrameSync(bytes)],
  'lz4 with checksums': [
    3,
    (bytes) => compressFrameSync(bytes, { contentChecksum: true, blockChecksums: true }),
  ],
  zstd: [4, zstdCompressSync],
  'zstd in two frames': [4, (bytes) => Buffer.concat(halves(bytes).map((half) => zstdCompressSync(half)))],
};

function encodeRecord({ key = null, value, offsetDelta, timestampDelta = 0, headers = [] }) {
  const fields = [int(1, 0), varint(timestampDelta), varint(offsetDelta), sized(key), sized(value)];
  const body = Buffer.concat([...fields, varint(headers.length), ...headers.flat().map(sized)]);
  return Buffer.concat([varint(body.length), body]);
}

/** Gives a batch a right checksum, so that damage reaches the code behind that check. */
export function resealed(bytes) {
  bytes.writeUInt32BE(crc32c(bytes.subarray(AT.attributes)), AT.crc);
  return bytes;
}

/** A record batch. A record is its value, or { key, value, offsetDelta, timestampDelta, headers }. */
export function batch(baseOffset, given, options = {}) {
  const records = given.map((record, offsetDelta) => ({
    offsetDelta,
    ...(typeof record === 'string' ? { value: record } : record),
  }));
  const {
    codec = 'none',
    producerId = -1,
    epoch = 0,
    timestampMs = 1000,
    maxTimestampMs = timestampMs,
  } = options;
  const { flags = producerId === -1 ? 0 : TRANSACTIONAL, count = records.length } = options;
  const { lastOffsetDelta = records.at(-1).offsetDelta } = options;
  const [codecNumber, compress] = CODECS[codec];
  const payload = options.payload ?? compress(Buffer.concat(records.map(encodeRecord)));
  const header = [
    [8, baseOffset],
    [4, AT.records - AT.leaderEpoch + payload.length],
    [4, epoch],
    [1, 2], // magic
    [4, 0], // checksum
    [2, flags | codecNumber],
    [4, lastOffsetDelta],
    [8, timestampMs],
    [8, maxTimestampMs],
    [8, producerId],
    [2, 0], // producer epoch
    [4, 0], // base sequence
    [4, count],
  ];
  return resealed(Buffer.concat([...header.map(([bytes, value]) => int(bytes, value)), payload]));
}

export function marker(offset, producerId, outcome) {
  const key = outcome === 'abort' ? '\0\0\0\0' : '\0\0\0\x01';
  return batch(offset, [{ key, value: '\0'.repeat(6) }], { producerId, flags: MARKER_FLAGS });
}
