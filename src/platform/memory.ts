import { isMarkedAsUntransferable } from 'node:worker_threads';

/**
 * Frees the whole ArrayBuffer behind these bytes, which nobody else may be using. The garbage collector seldom
 * runs in a worker, so dead buffers would otherwise pile up to hundreds of MB. Node's small buffers share one
 * ArrayBuffer, and are left alone.
 */
export function free({ buffer }: Uint8Array): void {
  if (buffer instanceof ArrayBuffer && !isMarkedAsUntransferable(buffer)) buffer.transfer(0);
}

/** Joins the pieces into one buffer and frees them. A single piece is returned as it is. */
export function merged(pieces: readonly Buffer[]): Buffer {
  if (pieces.length === 1 && pieces[0]) return pieces[0];
  const whole = Buffer.concat(pieces);
  pieces.forEach(free);
  return whole;
}
