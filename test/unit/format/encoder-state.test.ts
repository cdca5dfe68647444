import { expect, test } from 'vitest';
import { ParquetEncoder } from '../../../src/format/parquet/encoder.ts';
import { BlockPool } from '../../../src/platform/blocks.ts';
import fixture from '../../fixtures/parquet-carry-1.json' with { type: 'json' };
import { rowGroupsOf, rowsOf } from '../../support/lake.ts';

// The fixture has one row in a row group, and one waiting. Never write it again: jobs have stored such bytes.
test('a Parquet file that format version 1 left open is finished, once', async () => {
  let file = Buffer.from(fixture.stored, 'base64');
  const sink = {
    get bytes() {
      return file.length;
    },
    write: (bytes, start, length) => (file = Buffer.concat([file, bytes.subarray(start, start + length)])),
  };
  const options = {
    compression: 'snappy',
    pool: new BlockPool(2 ** 20, () => undefined),
    maxFileBytes: 2 ** 20,
  };
  const encoder = ParquetEncoder.resume(sink, Buffer.from(fixture.carry, 'base64'), options);
  encoder.finish();
  const finished = file;
  ParquetEncoder.resume(sink, Buffer.concat(encoder.encoderState()?.chunks ?? []), options).finish();
  expect(file).toBe(finished);
  expect(await rowsOf('a.parquet', file)).toEqual([
    { id: 1n, tags: ['a'] },
    { id: 2n, tags: ['b', null] },
  ]);
  // The first row group has no page index, so the second gets none either.
  const chunks = rowGroupsOf(file).flatMap((group) => group.columns);
  expect(chunks.map((chunk) => chunk.offset_index_offset)).toEqual(Array(4).fill(undefined));
});
