import { randomBytes } from 'node:crypto';
import { Readable } from 'node:stream';
import { buffer } from 'node:stream/consumers';
import { expect, test } from 'vitest';
import { Compressor } from '../../../src/format/compression.ts';
import { decompressed } from '../../../src/format/decompression.ts';
import { frameCodecs } from '../../../src/format/frame-codecs.ts';
import { BlockBuffer, BlockPool } from '../../../src/platform/blocks.ts';
import { Semaphore } from '../../../src/platform/concurrency.ts';

const MIB = 2 ** 20;
const FRAME_LENGTHS = [MIB, 1, 2 * MIB, 70_000, 2 * MIB + 1, 3, 5 * MIB, MIB + 1];

test.each(['gzip', 'zstd'])('%s files written side by side keep their own frames, in order', async (name) => {
  const pool = new BlockPool(64 * MIB, () => undefined);
  const options = { codec: frameCodecs()[name], frameBytes: 1, pool, threads: new Semaphore(3) };
  const write = async (lengths) => {
    const file = new BlockBuffer(pool);
    const compressor = new Compressor(file, options);
    const frames = lengths.map((length) => randomBytes(length));
    for (const frame of frames) compressor.write(frame, 0, frame.length);
    const stored = await compressor.flush(async () => file.copy());
    const restored = await buffer(decompressed(name, Readable.from([stored])));
    return restored.equals(Buffer.concat(frames));
  };
  expect(await Promise.all([FRAME_LENGTHS, FRAME_LENGTHS.toReversed()].map(write))).toEqual([true, true]);
  expect(pool.lentBytes).toBe(0);
});
