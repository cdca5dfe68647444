import { ParquetEncoder } from '../../../src/format/parquet/encoder.ts';
import { binaryRow } from '../../../src/format/rows/binary-row.ts';
import { parseColumnType } from '../../../src/job/column-types.ts';
import { leafNames } from '../../../src/job/schema/parquet.ts';
import { BlockPool } from '../../../src/platform/blocks.ts';

export const columnsOf = (types) =>
  Object.entries(types).map(([name, type]) => ({ name, type: parseColumnType(type) }));

/** A Parquet file in memory, whose encoder can be replaced from its state as after a crash. */
export class OpenFile {
  #chunks = [];
  #options;
  #row;
  bytes = 0;

  constructor(columns, { compression = 'none', parquet } = {}) {
    const pool = new BlockPool(2 ** 27, () => undefined);
    this.#options = { compression, parquet, pool, maxFileBytes: 2 ** 30 };
    this.#row = binaryRow(columns);
    this.encoder = new ParquetEncoder(this, columns, this.#options);
  }

  get stored() {
    return Buffer.concat(this.#chunks);
  }

  write(bytes, start, length) {
    this.#chunks.push(Buffer.from(bytes.subarray(start, start + length)));
    this.bytes += length;
  }

  append(rows) {
    for (const row of rows) this.encoder.append(this.#row(row));
    return this;
  }

  state() {
    const held = this.encoder.encoderState();
    const state = Buffer.concat(held.chunks, held.length);
    held.release();
    return state;
  }

  resume(state = this.state()) {
    this.encoder.discard();
    this.encoder = ParquetEncoder.resume(this, state, this.#options);
  }

  finish() {
    this.encoder.finish();
    return this.stored;
  }
}

/** Gives a file with a row group for each list of rows. */
export function fileOf(columns, groups, settings) {
  const file = new OpenFile(columns, settings);
  for (const rows of groups) file.append(rows).encoder.drain();
  return file.finish();
}

const SCALARS = 'boolean int long float double string bytes date timestamp timestamp_ntz decimal'.split(' ');
const CHARACTERS = ['a', 'b', '\0', '\x7f', 'é', 'ÿ', '日', '\uffff', '🙂', '\u{10ffff}'];
const FLOATS = [0, -0, Infinity, -Infinity, 1.5, -(2 ** -140)];
const ROW_COUNTS = [1, 9, 130, 1500];

/** Makes columns, rows and settings from a seed, with the extremes of every type among the values. */
class Sampler {
  #state;

  constructor(seed) {
    this.#state = Math.imul(seed + 1, 0x9e3779b1) | 1;
  }

  below(bound) {
    for (const shift of [13, -17, 5])
      this.#state ^= shift > 0 ? this.#state << shift : this.#state >>> -shift;
    return (this.#state >>> 0) % bound;
  }

  oneOf(choices) {
    return choices[this.below(choices.length)];
  }

  list(length, make) {
    return Array.from({ length }, (_, at) => make(at));
  }

  columns(depth) {
    return this.list(1 + this.below(depth === 0 ? 6 : 3), (at) => ({
      name: `c${at}`,
      type: this.type(depth),
    }));
  }

  type(depth) {
    const kind = this.oneOf(depth < 3 && this.below(3) === 0 ? ['array', 'map', 'struct'] : SCALARS);
    if (kind === 'struct') return { kind, fields: this.columns(depth + 1) };
    if (kind === 'array' || kind === 'map') return { kind, of: this.type(depth + 1) };
    const precision = 1 + this.below(38);
    return kind === 'decimal' ? { kind, precision, scale: this.below(precision + 1) } : { kind };
  }

  /** Gives a function for a column's values. Some columns repeat values, some have runs, and some only nulls. */
  values(type) {
    const fresh = this.present(type);
    const few = this.list(this.oneOf([1, 3, 300]), fresh);
    const nullPercent = this.oneOf([0, 0, 0, 2, 50, 50, 100]);
    const pick = this.oneOf([fresh, fresh, () => this.oneOf(few)]);
    const runLength = this.oneOf([1, 1, 40]);
    let last = null;
    return () => (this.below(runLength) > 0 ? last : (last = this.below(100) < nullPercent ? null : pick()));
  }

  present(type) {
    if (type.kind === 'struct') {
      const fields = type.fields.map((field) => this.values(field.type));
      return () => fields.map((next) => next());
    }
    if (!type.of) return this.scalars(type);
    const next = this.values(type.of);
    return () =>
      this.list(this.below(4), (at) => (type.kind === 'map' ? [`${at}${this.text(3)}`, next()] : next()));
  }

  scalars({ kind, precision }) {
    if (kind === 'boolean') return () => this.below(2) === 1;
    if (kind === 'string' || kind === 'bytes') {
      const prefix = this.oneOf(['', '', this.text(30), 'ÿ'.repeat(20)]);
      const text = () => prefix + this.text(this.below(200) === 0 ? 2000 : 6);
      return kind === 'string' ? text : () => Buffer.from(text(), 'latin1');
    }
    if (kind === 'float' || kind === 'double') {
      const special = this.oneOf([FLOATS, FLOATS, [0], [-0], [NaN]]);
      const [round, scale] = [kind === 'float' ? Math.fround : Number, this.oneOf([7, -7])];
      return () => (this.below(10) === 0 ? this.oneOf(special) : round((1 + this.below(1e6)) / scale));
    }
    if (kind === 'decimal')
      return this.integers(1n - 10n ** BigInt(precision), 10n ** BigInt(precision) - 1n);
    const most = kind === 'int' || kind === 'date' ? 2n ** 31n - 1n : 2n ** 63n - 1n;
    // The negative of the greatest date or time stands for minus infinity.
    const next = this.integers(kind === 'int' || kind === 'long' ? -most - 1n : -most, most);
    return most < 2n ** 31n ? () => Number(next()) : next;
  }

  /** The integers either climb in steps, which suits delta encoding, or have any number of bits. */
  integers(least, most) {
    const any = () => {
      const bits = this.list(4, () => BigInt(this.below(2 ** 32))).reduce((all, word) => (all << 32n) | word);
      return ((bits % most) >> BigInt(this.below(most.toString(2).length))) * this.oneOf([1n, -1n]);
    };
    const step = this.oneOf([0, 0, 3, 2 ** 20, 2 ** 32]);
    let last = any();
    return () => {
      if (this.below(300) === 0) return this.oneOf([least, most]);
      last = step > 0 ? last + BigInt(this.below(step)) : any();
      return last > most ? (last = least) : last;
    };
  }

  text(longest) {
    return this.list(this.below(longest + 1), () => this.oneOf(CHARACTERS)).join('');
  }
}

/** Gives a random file with what it holds. It is resumed several times, and every tenth has chunks of many pages. */
export function randomFile(seed) {
  const sampler = new Sampler(seed);
  const columns = sampler.columns(0);
  const next = sampler.present({ kind: 'struct', fields: columns });
  const bloomFilters = leafNames(columns).filter((name) => name && sampler.below(3) === 0);
  const compression = sampler.oneOf(['none', 'snappy', 'gzip', 'zstd']);
  const file = new OpenFile(columns, {
    compression,
    parquet: { bloomFilters, deltaEncoding: seed % 3 === 0 },
  });
  const parts = sampler.list(4, (at) =>
    sampler.list((seed % 10) + at === 0 ? 18_000 : sampler.oneOf(ROW_COUNTS), next),
  );
  for (const rows of parts) {
    file.append(rows);
    if (sampler.below(2) === 0) file.encoder.drain();
    if (sampler.below(2) === 0) file.resume();
  }
  return { columns, rows: parts.flat(), compression, bloomFilters, bytes: file.finish() };
}
