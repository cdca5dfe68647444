import { randomBytes } from 'node:crypto';
import { crc32c as portableCrc32c } from '@node-rs/crc32';
import { expect, test } from 'vitest';
import { crc32c, foldingCrc32c } from '../../../../src/source/kafka/records/crc32c.ts';

const bytes = randomBytes(1 << 20);

test('both libraries agree at every alignment and length', () => {
  const folding = foldingCrc32c();
  for (let start = 0; start < 64; start++) {
    for (const length of [0, 1, 7, 63, 64, 255, 256, 1025, 70_001]) {
      const view = new Uint8Array(bytes.buffer, start, length);
      expect(folding(view)).toBe(portableCrc32c(view));
    }
  }
});

test('the checksum stays the same when a long job changes libraries', () => {
  const results = new Set(Array.from({ length: 100 }, () => crc32c(bytes)));
  expect([...results]).toEqual([portableCrc32c(bytes)]);
});
