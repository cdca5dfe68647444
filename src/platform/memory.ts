import { isMarkedAsUntransferable } from 'node:worker_threads';

/**
 * Frees bytes that nobody else has, with all the memory that they lie in. Left to the garbage collector, which
 * seldom runs here, they would pile up to hundreds of MB. Small buffers share their memory, and are left.
 */
export function free({ buffer }: Uint8Array): void {
  if (buffer instanceof ArrayBuffer && !isMarkedAsUntransferable(buffer)) buffer.transfer(0);
}

/** The pieces as one buffer. They are freed, unless there is only one. */
export function merged(pieces: readonly Buffer[]): Buffer {
  if (pieces.length === 1 && pieces[0]) return pieces[0];
  const whole = Buffer.concat(pieces);
  pieces.forEach(free);
  return whole;
}
