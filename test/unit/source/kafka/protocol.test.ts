import fc from 'fast-check';
import { expect, test } from 'vitest';
import { fetchRecords } from '../../../../src/source/kafka/protocol/fetch.ts';
import {
  findCoordinator,
  listOffsets,
  offsetCommit,
  offsetFetch,
  offsetForLeaderEpoch,
} from '../../../../src/source/kafka/protocol/offsets.ts';
import {
  apiVersions,
  saslAuthenticate,
  saslHandshake,
} from '../../../../src/source/kafka/protocol/handshake.ts';
import { metadata } from '../../../../src/source/kafka/protocol/metadata.ts';
import { decodeResponse, encodeRequest } from '../../../../src/source/kafka/protocol/request.ts';
import { Malformed, WireReader, WireWriter } from '../../../../src/source/kafka/protocol/wire.ts';
import { BufferPool } from '../../../../src/source/kafka/reader/buffer-pool.ts';
import { Receiver } from '../../../../src/source/kafka/transport/receiver.ts';
import { fuzzRuns } from '../../../support/kafka/fuzz.ts';
import { fetchResponse, frame, metadataResponse } from '../../../support/kafka/scripted-brokers.ts';

const fetchNothing = fetchRecords({ positions: [], isolation: 'read_committed' });

test('primitive types survive a round trip, in both encodings', () => {
  const item = fc.tuple(fc.maxSafeInteger(), fc.string({ unit: 'grapheme', maxLength: 200, size: 'max' }));
  fc.assert(
    fc.property(fc.boolean(), fc.array(item), (flexible, items) => {
      const bytes = new WireWriter(flexible);
      bytes.structs(items, ([number, text]) => bytes.int64(number).string(text));
      const reader = new WireReader(bytes.finish(), flexible);
      expect(reader.structs(() => [reader.int64(), reader.string()])).toEqual(items);
      reader.expectEnd();
    }),
    fuzzRuns(100),
  );
});

test('tagged fields that we do not know are stepped over', () => {
  // The bytes are a count of two, tag 0 with one byte, tag 5 with two bytes, and then the next field.
  const reader = new WireReader(Buffer.from([2, 0, 1, 9, 5, 2, 9, 9, 42]), true);
  reader.endStruct();
  expect(reader.int8()).toBe(42);
});

test('a metadata request never asks for a topic to be created', () => {
  expect(encodeRequest(metadata(['a', 'a']), 6).toString('hex')).toBe('00000001' + '000161' + '00');
  expect(encodeRequest(metadata('all'), 12).toString('hex')).toBe('00' + '00' + '0000' + '00');
});

test('an offset is exact below 2^53, and a stall from there', () => {
  const decode = (end) => decodeResponse(fetchNothing, 8, fetchResponse([{ partition: 0, end }]));
  expect(decode(2n ** 53n - 1n).of({ topic: 'events', partition: 0 }).highWatermark).toBe(2 ** 53 - 1);
  expect(() => decode(2n ** 53n)).toThrow(expect.objectContaining({ reason: 'LimitExceeded' }));
});

function decodeOrRefuse(request, version, bytes) {
  try {
    decodeResponse(request, version, bytes);
    return 'decoded';
  } catch (error) {
    if (error instanceof Malformed || error.reason === 'LimitExceeded') return 'refused';
    throw error;
  }
}

test('any bytes, as any version of any response, decode or are refused', () => {
  const requests = [
    apiVersions,
    saslHandshake(''),
    saslAuthenticate(Buffer.alloc(0)),
    metadata('all'),
    fetchNothing,
    listOffsets([], 0, 'read_committed'),
    offsetForLeaderEpoch([]),
    findCoordinator(''),
    offsetFetch('', []),
    offsetCommit('', []),
  ];
  // Most bytes are small, so that counts and lengths are plausible and the decoder gets far.
  const byte = fc.oneof(
    { weight: 8, arbitrary: fc.constantFrom(0, 0, 0, 1, 2) },
    fc.constantFrom(0x7f, 0x80, 0xff),
    fc.nat(255),
  );
  const outcomes = new Set();
  fc.assert(
    fc.property(
      fc.constantFrom(...requests),
      fc.nat(),
      fc.array(byte, { maxLength: 120, size: 'max' }),
      (request, pick, bytes) => {
        const { min, max } = request.api;
        outcomes.add(decodeOrRefuse(request, min + (pick % (max - min + 1)), Buffer.from(bytes)));
      },
    ),
    fuzzRuns(5000),
  );
  expect(outcomes).toContain('refused');
});

test.each([
  ['Fetch', fetchNothing, 8, fetchResponse([{ partition: 0, records: Buffer.alloc(9) }, { partition: 1 }])],
  ['Metadata', metadata('all'), 6, metadataResponse('id', [1, 2])],
])(
  'a %s response that is cut or has any one byte changed decodes or is refused',
  (_, request, version, sound) => {
    expect(decodeOrRefuse(request, version, sound)).toBe('decoded');
    for (let at = 0; at < sound.length; at++) {
      expect(decodeOrRefuse(request, version, sound.subarray(0, at))).toBe('refused');
      for (const value of [0, 1, 0x7f, 0x80, 0xff])
        decodeOrRefuse(request, version, Buffer.from(sound).fill(value, at, at + 1));
    }
  },
);

test('the receiver rebuilds responses however they are cut, and whenever their memory comes', () => {
  const response = fc.tuple(fc.integer({ min: 1, max: 40_000 }), fc.nat(3));
  const cuts = fc.infiniteStream(
    fc.oneof(fc.integer({ min: 1, max: 9 }), fc.integer({ min: 1, max: 30_000 })),
  );
  fc.assert(
    fc.property(fc.array(response, { minLength: 1, maxLength: 3 }), cuts, (responses, sizes) => {
      let waiting;
      let readsBeforeMemory;
      let completed;
      const grant = () => {
        const bytes = waiting;
        waiting = undefined;
        receiver.accept(Buffer.alloc(bytes));
      };
      const receiver = new Receiver({
        begin(_, bytes) {
          waiting = bytes;
          if (readsBeforeMemory === 0) grant();
        },
        complete: (id, payload) => (completed = { id, payload }),
      });
      for (const [id, [length, delay]] of responses.entries()) {
        readsBeforeMemory = delay;
        const payload = Buffer.alloc(length, `payload ${id} `);
        const bytes = frame(id, payload);
        let target = receiver.target();
        for (let at = 0; at < bytes.length;) {
          const read = bytes.copy(target, 0, at, Math.min(bytes.length, at + sizes.next().value));
          at += read;
          expect(receiver.received(read, target)).toBe(waiting === undefined);
          // As in Node, the next target is chosen before the memory comes.
          target = receiver.target();
          if (waiting && (--readsBeforeMemory <= 0 || at === bytes.length)) grant();
        }
        expect([completed.id, completed.payload.equals(payload)]).toEqual([id, true]);
      }
    }),
    fuzzRuns(200),
  );
});

test('the buffer pool never overlaps allocations, holds one outsized buffer at most, and serves every reservation in order', () => {
  fc.assert(
    fc.property(
      fc.array(fc.tuple(fc.integer({ min: 1, max: 150 }), fc.option(fc.nat(), { freq: 2 })), {
        size: 'medium',
      }),
      (steps) => {
        const pool = new BufferPool(200);
        const held = [];
        const served = [];
        const release = (at) => {
          const [{ allocation, buffer, id }] = held.splice(at, 1);
          expect(buffer.every((byte) => byte === id)).toBe(true);
          const outsized = buffer.length > 100;
          allocation.release();
          expect(buffer.buffer.detached).toBe(outsized);
        };
        for (const [id, [bytes, pick]] of steps.entries()) {
          const allocation = pool.allocation();
          allocation.reserve(bytes, (buffer) => {
            expect(buffer).toHaveLength(bytes);
            held.push({ allocation, buffer: buffer.fill(id), id });
            served.push(id);
            expect(held.filter((one) => one.buffer.length > 100).length).toBeLessThanOrEqual(1);
          });
          if (pick !== null) release(pick % held.length);
        }
        while (held.length > 0) release(0);
        expect(served).toEqual([...steps.keys()]);
      },
    ),
    fuzzRuns(200),
  );
});
