import { createHook } from 'node:async_hooks';
import { once } from 'node:events';
import { createServer } from 'node:net';
import { setTimeout } from 'node:timers/promises';
import { expect, onTestFinished, test } from 'vitest';
import { systemClock } from '../../../../src/platform/clock.ts';
import { metadata } from '../../../../src/source/kafka/protocol/metadata.ts';
import { BUFFER_POOL_BYTES } from '../../../../src/source/kafka/reader/buffer-pool.ts';
import { Connection } from '../../../../src/source/kafka/transport/connection.ts';
import { AT, batch, int } from '../../../support/kafka/batches.ts';
import { fetchResponse, frame, scriptedBrokers, TOPIC } from '../../../support/kafka/scripted-brokers.ts';
import { kafkaSource } from '../../../support/kafka/sources.ts';
import { until } from '../../../support/until.ts';
import { testRuntime } from '../../../support/runtime.ts';
import { readCount, readerAt, readToFailure } from '../../../support/contracts/source.ts';

const NOT_LEADER = 6;
const REQUEST_TIMEOUT_MS = 30_000;
/** The reader reports a transient failure once it has lasted this long. */
const LASTING_MS = 30_000;

/** A clock that follows real time, and that a test can move forward. */
function jumpingClock() {
  let jumpedMs = 0;
  const timers = new Set();
  const now = () => Date.now() + jumpedMs;
  return {
    now,
    after(delayMs, action) {
      const cancel = () => {
        timers.delete(timer);
        cancelReal();
      };
      const timer = {
        dueMs: now() + delayMs,
        fire() {
          cancel();
          action();
        },
      };
      const cancelReal = systemClock.after(delayMs, timer.fire);
      timers.add(timer);
      return cancel;
    },
    jump(ms) {
      jumpedMs += ms;
      for (const timer of [...timers]) if (timer.dueMs <= now()) timer.fire();
    },
    pending: () => timers.size,
  };
}

async function start(onFetch, brokers = 1) {
  const kafka = await scriptedBrokers(brokers, onFetch);
  const clock = jumpingClock();
  const source = kafkaSource(kafka, { topics: [TOPIC] }, { ...testRuntime(), clock });
  return { kafka, clock, source, reader: readerAt(source, kafka.starts) };
}

const oneRecord = ({ offset }) => (offset === 0 ? { records: batch(0, ['only']) } : undefined);
const valuesOf = ({ records }) => records.map(({ value }) => value);

/** Answers the first fetch with `fault`, and every later one correctly. */
function failingOnce(fault) {
  let fetches = 0;
  return (asked) => (fetches++ === 0 ? void fault(asked) : oneRecord(asked));
}

test.each([
  // Left to itself, kafkajs keeps the half response across a reconnect, and misreads every later one.
  [
    'half a response',
    ({ socket, correlationId }) => socket.end(frame(correlationId, Buffer.alloc(1000)).subarray(0, 500)),
  ],
  ['a reset', ({ socket }) => socket.resetAndDestroy()],
  [
    'a malformed response',
    ({ socket, correlationId }) => socket.write(frame(correlationId, Buffer.alloc(50, 0x7f))),
  ],
  [
    'a response to no request',
    ({ socket, correlationId }) => socket.write(frame(correlationId + 1, Buffer.alloc(50))),
  ],
  ['a negative size', ({ socket }) => socket.write(Buffer.alloc(8, 0xff))],
  [
    'a response without the partition',
    ({ socket, correlationId }) => socket.write(frame(correlationId, fetchResponse([]))),
  ],
])('rides out %s', async (_, fault) => {
  const { reader } = await start(failingOnce(fault));
  expect(valuesOf(await readCount(reader, 1))).toEqual(['only']);
});

test('hangs up on a broker that falls silent', async () => {
  const asked = Promise.withResolvers();
  const { reader, clock } = await start(failingOnce(asked.resolve));
  const { socket } = await asked.promise;
  clock.jump(REQUEST_TIMEOUT_MS + 1000);
  await once(socket, 'close');
  expect(valuesOf(await readCount(reader, 1))).toEqual(['only']);
});

test('arms no timer while a fetch waits', async () => {
  const asked = Promise.withResolvers();
  await start(asked.resolve);
  await asked.promise;
  // Left to itself, kafkajs arms a timer every millisecond.
  let timers = 0;
  const hook = createHook({
    init: (_, type) => void (timers += new Error().stack.includes('kafkajs') && type === 'Timeout'),
  }).enable();
  for (let turn = 0; turn < 5; turn++) await setTimeout(2);
  hook.disable();
  expect(timers).toBe(0);
});

test('leaves no timer or socket behind when the source is closed', async () => {
  const asked = Promise.withResolvers();
  const { source, clock, reader } = await start(asked.resolve);
  const { socket } = await asked.promise;
  const waiting = reader.poll(3_600_000);
  source.close();
  await once(socket, 'close');
  expect([await waiting, clock.pending()]).toEqual([undefined, 0]);
  await expect(source.describe()).rejects.toThrow(/closed/);
});

test('reports trouble only once it has lasted, and only while it lasts, and reads the other partitions', async () => {
  let refusals = 0;
  let healthy = false;
  const { reader, clock } = await start((asked) => {
    if (asked.partition === 0 || healthy) return oneRecord(asked);
    refusals++;
    return { errorCode: NOT_LEADER };
  }, 2);
  expect((await readCount(reader, 1)).records).toMatchObject([{ partition: 0 }]);
  await until('a second refusal', () => refusals >= 2);
  expect(reader.trouble()).toBeUndefined();
  clock.jump(LASTING_MS);
  expect(reader.trouble().problem).toBe('Kafka answered NOT_LEADER_OR_FOLLOWER for events/1.');
  healthy = true;
  expect((await readCount(reader, 1)).records).toMatchObject([{ partition: 1 }]);
  expect(reader.trouble()).toBeUndefined();
});

test('reports empty answers before the end of the log, and steps over nothing', async () => {
  let fetches = 0;
  let isServing = false;
  const { reader, clock } = await start((asked) => {
    if (isServing) return oneRecord(asked);
    fetches++;
    return { end: 1 };
  });
  await until('a second empty answer', () => fetches >= 2);
  clock.jump(LASTING_MS);
  expect(reader.trouble().problem).toBe(
    'Kafka gives no record of events/0 from offset 0, though it ends at 1.',
  );
  isServing = true;
  expect(valuesOf(await readCount(reader, 1))).toEqual(['only']);
  expect(reader.trouble()).toBeUndefined();
});

test('does not keep a new assignment waiting behind a long fetch', async () => {
  let idleFetches = 0;
  const { reader, kafka } = await start(
    (asked) => oneRecord(asked) ?? (++idleFetches <= 2 ? { end: 1 } : undefined),
  );
  await readCount(reader, 1);
  await until('a long fetch', () => idleFetches === 3);
  reader.assign(kafka.starts[0]);
  expect((await reader.poll(20_000))?.next()).toBe(true);
});

test('fetches one response ahead of the caller, into memory that it reuses', async () => {
  let fetches = 0;
  const { reader } = await start(({ offset }) => {
    fetches++;
    return { records: batch(offset, ['x'.repeat(100_000)]) };
  });
  await until('two fetches', () => fetches >= 2);
  const places = new Set();
  for (let polls = 1; polls <= 50; polls++) {
    const slice = await reader.poll(20_000);
    while (slice.next()) places.add(slice.bytes.byteOffset);
    expect(fetches).toBeLessThanOrEqual(polls + 1);
  }
  expect(places.size).toBeLessThanOrEqual(2);
});

test('does not count a wait for memory against the broker', async () => {
  const [host, port] = (await scriptedBrokers(1, oneRecord)).brokers[0].split(':');
  const clock = jumpingClock();
  const connection = new Connection({ host, port: Number(port) }, {}, clock);
  onTestFinished(() => connection.close());
  const asked = Promise.withResolvers();
  const answer = connection.send(metadata('all'), {
    reserve: (bytes, grant) => asked.resolve({ bytes, grant }),
  });
  const { bytes, grant } = await asked.promise;
  clock.jump(3_600_000);
  grant(Buffer.alloc(bytes));
  expect((await answer).clusterId).toBe('first');
});

test('fetches again when a batch is ahead of the high watermark that came with it', async () => {
  let fetches = 0;
  const { reader } = await start(
    (asked) => oneRecord(asked) && { ...oneRecord(asked), end: fetches++ === 0 ? 0 : 1 },
  );
  expect(valuesOf(await readCount(reader, 1))).toEqual(['only']);
});

test('shares one buffer pool among 100 brokers', async () => {
  const value = 'x'.repeat(500_000);
  const records = batch(0, [value]);
  let fetches = 0;
  const { reader, kafka } = await start(({ offset }) => {
    if (offset !== 0) return undefined;
    fetches++;
    return { records };
  }, 100);
  await until('every broker to answer', () => fetches === 100);
  expect(100 * records.length).toBeGreaterThan(BUFFER_POOL_BYTES);
  const memories = new Set();
  const partitions = new Set();
  while (partitions.size < 100) {
    const slice = await reader.poll(20_000);
    expect([slice.next(), slice.valueLength, slice.next()]).toEqual([true, value.length, false]);
    memories.add(slice.bytes.buffer);
    partitions.add(slice.partition);
  }
  expect([...memories].map(({ byteLength }) => byteLength)).toEqual([BUFFER_POOL_BYTES]);
  // Each broker has a connection for fetches, and one also has a connection for metadata.
  expect([fetches, kafka.connections]).toEqual([100, 101]);
});

test.each([
  [
    'LimitExceeded',
    /response of 199999996 bytes .* limit of 128 MiB/,
    ({ socket, correlationId }) => void socket.write(Buffer.concat([int(4, 2e8), int(4, correlationId)])),
  ],
  ['LimitExceeded', /below 2\^53/, () => ({ end: 2n ** 60n })],
  [
    'CorruptBatch',
    /offset 0 of events\/0 .* cut short/,
    () => ({ records: batch(0, ['a']).subarray(0, AT.records + 2) }),
  ],
  ['CorruptBatch', /offsets are out of order/, () => ({ records: batch(500, ['a']), end: 10 })],
  ['CorruptBatch', /the broker cannot read it/, () => ({ errorCode: 2 })],
])('stalls at once with %s: %s', async (reason, message, onFetch) => {
  const { error } = await readToFailure((await start(onFetch)).reader);
  expect(error).toMatchObject({ name: 'Stall', reason, message: expect.stringMatching(message) });
});

test('stalls on a broker older than 2.0', async () => {
  const { reader, kafka } = await start(oneRecord);
  kafka.fetchVersion = 7;
  expect((await readToFailure(reader)).error.reason).toBe('SourceUnsupported');
});

test('stalls when another Kafka cluster takes over the address', async () => {
  const { reader, kafka } = await start(
    failingOnce(({ socket }) => {
      kafka.clusterId = 'second';
      socket.destroy();
    }),
  );
  expect(await readToFailure(reader)).toMatchObject({ records: [], error: { reason: 'SourceChanged' } });
});

test('reads nothing from a Kafka cluster that is not the one it was opened for', async () => {
  const { source, kafka } = await start(oneRecord);
  const reader = source.openReader('another');
  reader.assign(kafka.starts[0]);
  expect(await readToFailure(reader)).toMatchObject({ records: [], error: { reason: 'SourceChanged' } });
});

test('takes the empty answer of a broker that throttles it for no failure', async () => {
  const throttled = Buffer.concat([int(4, 1), int(2, 0), int(4, 0), int(4, 0)]);
  let fetches = 0;
  const { reader, clock } = await start((asked) => {
    if (++fetches <= 5) asked.socket.write(frame(asked.correlationId, throttled));
  });
  await until('the throttled fetches', () => fetches > 5);
  clock.jump(LASTING_MS + 1);
  expect(reader.trouble()).toBeUndefined();
});

test('without topic ids, takes a leader epoch that falls for a re-created topic', async () => {
  const { reader } = await start(({ offset }) => ({
    records: batch(offset, [offset === 0 ? 'old' : 'new'], { epoch: offset === 0 ? 3 : 0 }),
  }));
  expect(await readToFailure(reader)).toMatchObject({
    records: [{ value: 'old' }],
    error: { name: 'DataLoss', reason: 'TopicRecreated', position: { offset: 1 }, resumeAt: { offset: 0 } },
  });
});

test('says so when the address is no Kafka broker', async () => {
  const server = createServer((socket) => socket.resume().end('HTTP/1.1 400 Bad Request\r\n\r\n'));
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => void server.close());
  const source = kafkaSource({ brokers: [`127.0.0.1:${server.address().port}`] }, { topics: [TOPIC] });
  await expect(source.describe()).rejects.toThrow(/does not follow Kafka's protocol/);
});
