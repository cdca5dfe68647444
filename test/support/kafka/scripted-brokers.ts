import { once } from 'node:events';
import { createServer } from 'node:net';
import { onTestFinished } from 'vitest';
import { WireReader } from '../../../src/source/kafka/protocol/wire.ts';
import { int } from './batches.ts';

const [FETCH, LIST_OFFSETS, METADATA, API_VERSIONS] = [1, 2, 3, 18];
export const TOPIC = 'events';

const join = (...parts) => Buffer.concat(parts.flat());
const string = (text) => join(int(2, text.length), Buffer.from(text));
const array = (items) => join(int(4, items.length), items);

/** An answer to ListOffsets version 3. Its 22 zero bytes are the partition, the error code, the time and the offset. */
const OFFSET_ZERO = join(int(4, 0), array([join(string(TOPIC), array([Buffer.alloc(22)]))]));

export function frame(correlationId, payload) {
  return join(int(4, payload.length + 4), int(4, correlationId), payload);
}

/** Fetch version 8. Each partition is { partition, errorCode, end, records }. */
export function fetchResponse(partitions) {
  const encoded = partitions.map(({ partition, errorCode = 0, end = 1e9, records = Buffer.alloc(0) }) =>
    join(
      int(4, partition),
      int(2, errorCode),
      int(8, end),
      int(8, end),
      int(8, 0),
      array([]),
      int(4, records.length),
      records,
    ),
  );
  return join(int(4, 0), int(2, 0), int(4, 0), array([join(string(TOPIC), array(encoded))]));
}

/** Metadata version 6: broker n leads partition n. */
export function metadataResponse(clusterId, ports) {
  const brokers = ports.map((port, id) => join(int(4, id), string('127.0.0.1'), int(4, port), int(2, -1)));
  const partitions = ports.map((_, id) =>
    join(int(2, 0), int(4, id), int(4, id), array([]), array([]), array([])),
  );
  const topic = join(int(2, 0), string(TOPIC), int(1, 0), array(partitions));
  return join(int(4, 0), array(brokers), string(clusterId), int(4, 0), array([topic]));
}

function readFetch(reader) {
  reader.skip(25); // replica id, wait, sizes, isolation level and session
  const readPartition = () => ({ partition: reader.int32(), offset: reader.int64(), rest: reader.skip(12) });
  const [topic] = reader.structs(() => ({
    name: reader.string(),
    partitions: reader.structs(readPartition),
  }));
  return topic.partitions[0];
}

/**
 * Servers on loopback that answer as Kafka 2.0 does, for faults that a real broker will not show on demand.
 * `onFetch({ partition, offset, socket, correlationId })` gives the partition's answer, or nothing to leave the
 * socket to itself. The result's `clusterId` and `fetchVersion` may be changed.
 */
export async function scriptedBrokers(count, onFetch) {
  const sockets = new Set();
  const kafka = { clusterId: 'first', fetchVersion: 8, connections: 0 };
  function answer(socket, reader) {
    const [key, , correlationId] = [reader.int16(), reader.int16(), reader.int32(), reader.string()];
    const reply = (payload) => socket.write(frame(correlationId, payload));
    if (key === METADATA) reply(metadataResponse(kafka.clusterId, ports));
    if (key === LIST_OFFSETS) reply(OFFSET_ZERO);
    if (key === API_VERSIONS) {
      const offered = [
        [FETCH, kafka.fetchVersion],
        [LIST_OFFSETS, 3],
        [METADATA, 6],
      ];
      reply(join(int(2, 0), array(offered.map(([api, max]) => join(int(2, api), int(2, 0), int(2, max))))));
    }
    if (key !== FETCH) return;
    const asked = readFetch(reader);
    const served = onFetch({ ...asked, socket, correlationId });
    if (served) reply(fetchResponse([{ partition: asked.partition, ...served }]));
  }
  const servers = Array.from({ length: count }, () =>
    createServer({ noDelay: true }, (socket) => {
      sockets.add(socket);
      kafka.connections += 1;
      // Requests are small and come one at a time. A client that hangs up is part of these tests.
      socket
        .on('data', (bytes) => answer(socket, new WireReader(bytes.subarray(4), false)))
        .on('error', () => undefined);
    }).listen(0, '127.0.0.1'),
  );
  await Promise.all(servers.map((server) => once(server, 'listening')));
  const ports = servers.map((server) => server.address().port);
  onTestFinished(() => {
    for (const socket of sockets) socket.destroy();
    for (const server of servers) server.close();
  });
  const starts = ports.map((_, partition) => ({ topic: TOPIC, partition, offset: 0 }));
  return Object.assign(kafka, { brokers: [`127.0.0.1:${ports[0]}`], starts });
}
