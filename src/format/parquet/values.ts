import type { SchemaElement } from 'hyparquet';
import type { AvroReader } from '../avro/binary.ts';

type Bound = number | bigint | boolean | Uint8Array;

/** The values of one column in one row group, encoded. */
export interface EncodedValues {
  /** In Parquet's plain encoding. */
  readonly plain: Uint8Array;
  /** If present, `plain` has each value once, and these say which one each row has. */
  readonly dictionary?: { readonly size: number; readonly indexes: Int32Array };
  readonly bounds: readonly [Bound, Bound] | undefined;
  /** Only for floating point. */
  readonly nanCount?: bigint | undefined;
}

/** Takes values straight from the rows' bytes. As objects they would cost most of the time and of the heap. */
export interface Values {
  read(reader: AvroReader): void;
  encode(): EncodedValues;
}

/** A growing list of whole numbers. */
export class Numbers {
  #all = new Int32Array(256);
  length = 0;

  get all(): Int32Array {
    return this.#all.subarray(0, this.length);
  }

  at(index: number): number {
    return this.#all[index] ?? 0;
  }

  push(number: number): void {
    if (this.length === this.#all.length) {
      const larger = new Int32Array(4 * this.length);
      larger.set(this.#all);
      this.#all = larger;
    }
    this.#all[this.length++] = number;
  }
}

const float = new Float32Array(1);
const floatWord = new Int32Array(float.buffer);
const double = new Float64Array(1);
const doubleWords = new Int32Array(double.buffer);

/** Each writes a value as words of 32 bits. Like Parquet, every platform that we run on is little-endian. */
const NUMBERS: Record<string, (reader: AvroReader, words: Numbers) => number | bigint> = {
  INT32(reader, words) {
    const int = reader.int();
    words.push(int);
    return int;
  },
  INT64(reader, words) {
    const long = reader.long();
    words.push(typeof long === 'number' ? long | 0 : Number(BigInt.asIntN(32, long)));
    words.push(typeof long === 'number' ? Math.floor(long / 2 ** 32) : Number(long >> 32n));
    return long;
  },
  FLOAT(reader, words) {
    const number = (float[0] = reader.float());
    words.push(floatWord[0] ?? 0);
    return number;
  },
  DOUBLE(reader, words) {
    const number = (double[0] = reader.double());
    words.push(doubleWords[0] ?? 0);
    words.push(doubleWords[1] ?? 0);
    return number;
  },
};

export function numberValues({ type = 'INT32' }: SchemaElement): Values | undefined {
  const copy = NUMBERS[type];
  if (!copy) return undefined;
  const words = new Numbers();
  let [least, most]: [number | bigint, number | bigint] = [Infinity, -Infinity];
  let nans = 0;
  return {
    read(reader) {
      const number = copy(reader, words);
      if (number < least) least = number;
      if (number > most) most = number;
      if (Number.isNaN(number)) nans++;
    },
    encode() {
      const plain = new Uint8Array(words.all.buffer, 0, 4 * words.length);
      const nanCount = type === 'FLOAT' || type === 'DOUBLE' ? BigInt(nans) : undefined;
      // Readers disagree on where NaN sorts, and would skip a group that has it.
      if (words.length === 0 || nans > 0) return { plain, bounds: undefined, nanCount };
      if (type === 'INT64') return { plain, bounds: [BigInt(least), BigInt(most)] };
      return { plain, bounds: [least === 0 ? -0 : least, most === 0 ? 0 : most], nanCount };
    },
  };
}

export function booleanValues(): Values {
  const bits = new Numbers();
  return {
    read: (reader) => bits.push(reader.byte()),
    encode() {
      const { all } = bits;
      const plain = new Uint8Array(Math.ceil(all.length / 8));
      all.forEach((bit, at) => (plain[at >> 3] = (plain[at >> 3] ?? 0) | (bit << (at & 7))));
      return { plain, bounds: all.length > 0 ? [!all.includes(0), all.includes(1)] : undefined };
    },
  };
}

export function decimalValues({ type_length: width = 0 }: SchemaElement, rows: Buffer): Values {
  const spans = new Numbers();
  let bounds: [bigint, bigint] | undefined;
  return {
    read(reader) {
      const length = reader.int();
      spans.push(reader.at);
      const unscaled = reader.decimal(length);
      spans.push(reader.at);
      bounds ??= [unscaled, unscaled];
      if (unscaled < bounds[0]) bounds[0] = unscaled;
      if (unscaled > bounds[1]) bounds[1] = unscaled;
    },
    encode() {
      const plain = new Uint8Array((width * spans.length) / 2);
      for (let span = 0, at = 0; span < spans.length; span += 2) {
        const [start, end] = [spans.at(span), spans.at(span + 1)];
        const sign = rows.readInt8(start) >> 7;
        for (let from = end - width; from < end; from++)
          plain[at++] = from < start ? sign : (rows[from] ?? 0);
      }
      return { plain, bounds };
    },
  };
}
