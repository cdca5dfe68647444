import { createServer } from 'node:net';
import { expect, test } from 'vitest';
import { storeOn } from './servers.ts';

const [OLD, REUSED] = [0xaa, 0xbb];
// The body is far larger than the kernel's buffers, so that most of it is still queued when the call settles.
const BLOCKS = 1024;
const BLOCK_BYTES = 64 * 1024;

const answer = (status, headers = '') => `HTTP/1.1 ${status} X\r\n${headers}Content-Length: 0\r\n\r\n`;

test.each([
  { cause: 'an idle timeout', timeouts: { idleMs: 300 }, settles: 'StoreUnavailable' },
  { cause: 'the deadline', timeouts: { totalMs: 300 }, settles: 'StoreUnavailable' },
  { cause: 'an early 403', act: (socket) => socket.write(answer(403)), settles: 'StoreAccessDenied' },
  { cause: 'an early 200', act: (socket) => socket.write(answer(200, 'ETag: "E"\r\n')), settles: 'E' },
  { cause: 'a garbled answer', act: (socket) => socket.write('nonsense\r\n'), settles: 'StoreUnavailable' },
  { cause: 'a half-closed connection', act: (socket) => socket.end(), settles: 'StoreUnavailable' },
  { cause: 'close()', act: (_, store) => store.close(), settles: 'StoreUnavailable' },
])('after $cause, nothing more is sent from the blocks', async ({ timeouts, act, settles }) => {
  const connected = Promise.withResolvers();
  const server = createServer({ allowHalfOpen: true }, (socket) => {
    socket.once('readable', () => connected.resolve(socket));
  });
  const { store } = await storeOn(server, timeouts);
  const blocks = Array(BLOCKS).fill(Buffer.alloc(BLOCK_BYTES, OLD));
  const settled = store.uploadPart({ key: 'file', id: 'ID' }, 1, blocks).then(
    ({ etag }) => etag,
    ({ reason }) => reason,
  );
  const reused = settled.then(() => blocks[0].fill(REUSED));
  const socket = await connected.promise;
  act?.(socket, store);
  await reused;

  let bytes = 0;
  for await (const chunk of socket) {
    expect(chunk.includes(REUSED)).toBe(false);
    bytes += chunk.length;
  }
  expect(await settled).toBe(settles);
  expect(bytes).toBeLessThan(BLOCKS * BLOCK_BYTES);
});
