import { randomBytes } from 'node:crypto';
import { Readable } from 'node:stream';
import { buffer } from 'node:stream/consumers';
import { describe, expect, test } from 'vitest';
import { decompressed } from '../../../src/format/decompression.ts';
import { frameCodecs } from '../../../src/format/frame-codecs.ts';

describe.each(['gzip', 'zstd'])('%s', (name) => {
  const restored = (frame) => buffer(decompressed(name, Readable.from([frame])));

  test('each frame stands alone, wherever it ends in a chunk of the stream', async () => {
    const compress = frameCodecs(64)[name];
    for (let length = 1; length < 300; length++) {
      const bytes = randomBytes(length);
      expect(await restored(await compress(bytes))).toEqual(bytes);
    }
  });

  test('frames of many chunks, made side by side, keep their own bytes', async () => {
    const compress = frameCodecs(1 << 17)[name];
    for (let round = 0; round < 3; round++) {
      const inputs = [1, 2, 3].map((size) => randomBytes(size * 150_000));
      const frames = await Promise.all(inputs.map(compress));
      for (const [at, frame] of frames.entries())
        expect((await restored(frame)).equals(inputs[at])).toBe(true);
    }
  });

  test('a later frame has its checksum too', async () => {
    const compress = frameCodecs()[name];
    await compress(randomBytes(100));
    const frame = await compress(randomBytes(100));
    frame[50] ^= 1;
    await expect(restored(frame)).rejects.toThrow(/check/);
  });
});
