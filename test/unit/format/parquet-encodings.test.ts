import { createHash } from 'node:crypto';
import { parquetMetadata } from 'hyparquet';
import { deserializeTCompactProtocol } from 'hyparquet/src/thrift.js';
import { expect, test } from 'vitest';
import { bloomFilterProblem } from '../../../src/job/schema/parquet.ts';
import { rowsOf } from '../../support/lake.ts';
import { columnsOf, fileOf, OpenFile } from './parquet-files.ts';

const list = (length, make) => Array.from({ length }, (_, at) => make(at));
const noise = (number) => createHash('md5').update(String(number)).digest();
const groupsOf = (file) => parquetMetadata(new Uint8Array(file).buffer).row_groups;
const encodingsOf = (group) => group.columns.map((chunk) => chunk.meta_data.encodings[0]);

function pagesOf(file, chunk) {
  const view = new DataView(new Uint8Array(file).buffer);
  const pages = deserializeTCompactProtocol({ view, offset: Number(chunk.offset_index_offset) }).field_1;
  return pages.map((page) => ({ bytes: page.field_2, firstRow: Number(page.field_3) }));
}

test('each column gets its smallest encoding, and delta encoding only if that is turned on', () => {
  const columns = columnsOf({ id: 'long', price: 'double', token: 'bytes', path: 'string' });
  const rows = list(8000, (id) => [id, noise(id % 700).readInt32LE() / 7, noise(id), `/items/${1e6 + id}`]);
  const chosen = (parquet) => encodingsOf(groupsOf(fileOf(columns, [rows], { parquet }))[0]);
  expect(chosen()).toEqual(['PLAIN', 'PLAIN_DICTIONARY', 'PLAIN', 'PLAIN']);
  expect(chosen({ deltaEncoding: true })).toEqual([
    'DELTA_BINARY_PACKED',
    'PLAIN_DICTIONARY',
    'DELTA_BYTE_ARRAY',
    'DELTA_BYTE_ARRAY',
  ]);
});

test('a dictionary is not used where the codec does better without it', () => {
  const rows = list(16_000, (at) => [1e15 + (at >> 1)]);
  const chosen = (compression) =>
    encodingsOf(groupsOf(fileOf(columnsOf({ time: 'long' }), [rows], { compression }))[0]);
  expect([chosen('none'), chosen('zstd')]).toEqual([['PLAIN_DICTIONARY'], ['PLAIN']]);
});

test('a remembered encoding gives way when the values change', () => {
  const [unique, constant] = [list(4000, (at) => [noise(at)]), list(4000, () => [noise(0)])];
  const chosen = (...groups) => groupsOf(fileOf(columnsOf({ token: 'bytes' }), groups)).flatMap(encodingsOf);
  expect(chosen(unique, constant)).toEqual(['PLAIN', 'PLAIN_DICTIONARY']);
  expect(chosen(constant, unique)).toEqual(['PLAIN_DICTIONARY', 'PLAIN']);
});

test('a page ends with the row that takes it to 16,384 values or to 512 KiB', () => {
  const columns = columnsOf({ id: 'int', items: 'array<int>', text: 'string', sparse: 'string' });
  const text = (id) => String(id).padEnd(124);
  const file = fileOf(columns, [
    list(17_000, (id) => [id, [id, null, id], text(id), id % 2 ? null : text(id)]),
  ]);
  expect(
    groupsOf(file)[0].columns.map((chunk) => pagesOf(file, chunk).map(({ firstRow }) => firstRow)),
  ).toEqual([
    [0, 16_384],
    [0, 5462, 10_924, 16_386],
    [0, 4096, 8192, 12_288, 16_384],
    [0, 8191, 16_383],
  ]);
});

test('rows that grow a lot when shredded make several row groups', async () => {
  const rows = list(3000, (id) => [list(600, () => id % 50)]);
  const file = fileOf(columnsOf({ counts: 'array<long>' }), [rows]);
  expect(groupsOf(file).length).toBeGreaterThan(1);
  const sums = (await rowsOf('a.parquet', file)).map(({ counts }) =>
    counts.reduce((sum, count) => sum + count),
  );
  expect(sums).toEqual(list(3000, (id) => BigInt(600 * (id % 50))));
});

test('a value that is larger than any buffer is kept whole, and so are the rows around it', async () => {
  const texts = ['a', 'b'.repeat(17 * 2 ** 20), 'c'];
  const file = fileOf(columnsOf({ text: 'string' }), [texts.map((text) => [text])], {
    compression: 'snappy',
  });
  expect((await rowsOf('a.parquet', file)).map(({ text }, at) => text === texts[at])).toEqual([
    true,
    true,
    true,
  ]);
});

test('a file asks to be closed before its encoder state grows much past 768 KiB', () => {
  const file = new OpenFile(columnsOf(Object.fromEntries(list(50, (at) => [`c${at}`, 'long']))));
  while (!file.encoder.isNearlyFull) file.append([list(50, (at) => at)]).encoder.drain();
  expect(file.state().length / 2 ** 20).toBeCloseTo(0.75, 1);
});

test('the stored footer ends the file as it is, which is how a version without page indexes finishes it', async () => {
  const file = new OpenFile(columnsOf({ id: 'int' }));
  file.append([[1], [2]]).encoder.drain();
  const state = file.state();
  const footer = state.subarray(state.indexOf('\n') + 1);
  const whole = Buffer.concat([
    file.stored,
    footer,
    Buffer.from(Int32Array.of(footer.length).buffer),
    Buffer.from('PAR1'),
  ]);
  expect(await rowsOf('a.parquet', whole)).toEqual([{ id: 1 }, { id: 2 }]);
});

test('a Bloom filter may name any scalar but a boolean, wherever it is', () => {
  const columns = columnsOf({
    ok: 'boolean',
    tags: 'array<string>',
    at: 'struct<os:string,m:map<string,int>>',
  });
  const problem = (...bloomFilters) => bloomFilterProblem({ bloomFilters }, columns);
  expect(problem('tags', 'at.os', 'at.m.key', 'at.m.value')).toBeUndefined();
  expect(problem('tags', 'ok', 'at', 'os')).toContain('is named ok or at or os;');
  expect(bloomFilterProblem(undefined, columns)).toBeUndefined();
});
