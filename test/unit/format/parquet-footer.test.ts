import { parquetMetadata } from 'hyparquet';
import { deserializeTCompactProtocol } from 'hyparquet/src/thrift.js';
import { expect, test } from 'vitest';
import manifest from '../../../package.json' with { type: 'json' };
import { parquetRows } from '../../../src/format/parquet/read.ts';
import { fileOf } from './parquet-files.ts';

const columnsOf = (...kinds) => kinds.map((kind) => ({ name: kind, type: { kind } }));

const footerOf = (file) => parquetMetadata(new Uint8Array(file).buffer);

test('a wall-clock time has the legacy annotation too', () => {
  expect(footerOf(fileOf(columnsOf('timestamp_ntz'), [[[1n]]])).schema[1]).toMatchObject({
    converted_type: 'TIMESTAMP_MICROS',
    logical_type: { type: 'TIMESTAMP', isAdjustedToUTC: false },
  });
});

test('floats count their NaNs, and have no bounds beside one', () => {
  const groups = [
    [
      [NaN, 0, 1],
      [NaN, null, 2],
    ],
    [[1, NaN, 3]],
  ];
  const file = fileOf(columnsOf('float', 'double', 'int'), groups);
  // The reader leaves the count out, so this follows Thrift's fields from the row groups to each chunk's statistics.
  const offset = file.length - 8 - file.readUInt32LE(file.length - 8);
  const footer = deserializeTCompactProtocol({ view: new DataView(new Uint8Array(file).buffer), offset });
  const statistics = footer.field_4.flatMap((group) => group.field_1.map((chunk) => chunk.field_3.field_12));
  expect(statistics.map(({ field_9: nans }) => nans)).toEqual([2n, 0n, undefined, 0n, 1n, undefined]);
  expect(statistics.map(({ field_6: least }) => least !== undefined)).toEqual([
    false,
    true,
    true,
    true,
    false,
    true,
  ]);
});

test('a footer names this release, and points at no metadata outside itself', () => {
  const { created_by, row_groups } = footerOf(fileOf(columnsOf('int'), [[[1]]]));
  expect(created_by).toBe(`${manifest.name} version ${manifest.version}`);
  expect(row_groups[0].columns[0].file_offset).toBe(0n);
});

test('a wall-clock time with no legacy annotation is still read, and not taken for an instant', async () => {
  const stored = Buffer.from(
    'UEFSMRUAFRwVHCwVAhUAFQYVBgAAAgAAAAMBAQAAAAAAAAAVAhksSAZzY2hlbWEVAgAVBCUCGA10aW1lc3RhbXBfbnR6bIwSHCwAAAAAABYCGRwZHCYIHBUEGSUABhkYDXRpbWVzdGFtcF9udHoVABYCFj4WPiYIPDYAKAgBAAAAAAAAABgIAQAAAAAAAAAAAAAWPhYCJggWPgAoH29zcy1zaW5rLW9wZXJhdG9yIHZlcnNpb24gMC4xLjAZHBwAAACfAAAAUEFSMQ==',
    'base64',
  );
  const rowsAs = async (kind) => {
    const rows = [];
    const columns = [{ name: 'timestamp_ntz', type: { kind } }];
    const file = { columns, compression: 'none', open: () => ReadableStream.from([stored]) };
    await parquetRows(file, (row) => rows.push([...row]));
    return rows;
  };
  expect(footerOf(stored).schema[1].converted_type).toBeUndefined();
  expect(await rowsAs('timestamp_ntz')).toEqual([[2, 2]]);
  await expect(rowsAs('timestamp')).rejects.toThrow('it has other columns');
});

test.each([
  [1n, 2n ** 31n],
  [-(2n ** 31n) - 1n, -1n],
  [-1n, 0n],
  [1n - 2n ** 63n, 2n ** 63n - 1n],
])('the longs %s and %s are ordered by all their bits', (least, greatest) => {
  const groups = [
    [[least], [greatest]],
    [[greatest], [least]],
  ];
  const bounds = footerOf(fileOf(columnsOf('long'), groups)).row_groups.map(({ columns }) => {
    const { min_value, max_value } = columns[0].meta_data.statistics;
    return [min_value, max_value];
  });
  expect(bounds).toEqual(Array(2).fill([least, greatest]));
});
