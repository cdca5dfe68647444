import type { PublishedFile } from '../checkpoint/state.ts';
import { avroRows } from '../format/avro/read.ts';
import { decompressed } from '../format/decompression.ts';
import { ERRORS, type FileFormat, fileFormat, headingOf } from '../format/formats.ts';
import { parquetRows } from '../format/parquet/read.ts';
import { type Payload, valueOf } from '../format/record.ts';
import type { Column } from '../job/column-types.ts';
import type { PlacedRow } from '../worker/partition/record-run.ts';
import { crc32 } from 'node:zlib';

const NEWLINE = 0x0a;
/** This follows the reason in a line under `_errors/`. It cannot be inside the reason, where quotes are escaped. */
const AFTER_REASON = ',"topic":';
const ROW_READERS = { avro: avroRows, parquet: parquetRows };

/** Compares the rows that a file should have with those that it has. */
export class Contents {
  readonly #file: PublishedFile;
  readonly #format: FileFormat;
  readonly #readRows: typeof avroRows | undefined;
  readonly #expected = new RowSum();
  #columns: readonly Column[] | undefined;

  constructor(file: PublishedFile) {
    this.#file = file;
    const { type } = (this.#format = fileFormat(file));
    this.#readRows = type === 'avro' || type === 'parquet' ? ROW_READERS[type] : undefined;
  }

  expect({ payload, columns }: PlacedRow): void {
    this.#add(payload);
    if (this.#columns) return;
    const heading = headingOf(this.#format, (this.#columns = columns));
    if (heading) this.#add(heading);
  }

  /** Throws if the file is not of its format. */
  async matches(open: () => AsyncIterable<Buffer>): Promise<boolean> {
    const { compression } = this.#format;
    const actual = new RowSum();
    if (this.#readRows) {
      const file = { key: this.#file.key, columns: this.#columns ?? [], compression, open };
      await this.#readRows(file, (row) => actual.addRow(row));
    } else if (this.#format.type === ERRORS) {
      for await (const line of linesOf(open())) actual.addText(withoutReason(line));
    } else for await (const chunk of decompressed(compression, open())) actual.addText(chunk);
    return String(actual) === String(this.#expected);
  }

  #add(row: Payload): void {
    const value = valueOf(row) ?? Buffer.alloc(0);
    const bytes = this.#format.type === ERRORS ? withoutReason(value) : value;
    if (this.#readRows) this.#expected.addRow(bytes);
    else for (const text of [bytes, Uint8Array.of(NEWLINE)]) this.#expected.addText(text);
  }
}

/** Releases word the reason differently, so only the record in the line is compared. */
function withoutReason(line: Buffer): Buffer {
  return line.subarray(Math.max(0, line.indexOf(AFTER_REASON)));
}

/** Gives each line with its newline, and then whatever follows the last newline. */
async function* linesOf(chunks: AsyncIterable<Buffer>): AsyncIterable<Buffer> {
  const pieces: Buffer[] = [];
  for await (const chunk of chunks) {
    let start = 0;
    for (let end = chunk.indexOf(NEWLINE); end >= 0; end = chunk.indexOf(NEWLINE, start))
      yield Buffer.concat([...pieces.splice(0), chunk.subarray(start, (start = end + 1))]);
    pieces.push(Buffer.from(chunk.subarray(start)));
  }
  yield Buffer.concat(pieces);
}

/**
 * A fingerprint of a set of rows that ignores their order, since the log does not say how a file interleaves
 * its partitions. In text, a value that holds a newline counts as two rows on both sides.
 */
class RowSum {
  #rows = 0;
  #bytes = 0;
  #sum = 0;
  #sumOfSquares = 0;
  #openRow = 0;

  addText(chunk: Uint8Array): void {
    let start = 0;
    for (let end = chunk.indexOf(NEWLINE); end >= 0; end = chunk.indexOf(NEWLINE, start)) {
      this.addRow(chunk.subarray(start, end + 1));
      start = end + 1;
    }
    this.#extend(chunk.subarray(start));
  }

  addRow(bytes: Uint8Array): void {
    this.#extend(bytes);
    const hash = this.#openRow;
    this.#rows++;
    this.#sum = (this.#sum + hash) | 0;
    this.#sumOfSquares = (this.#sumOfSquares + Math.imul(hash, hash >>> 7)) | 0;
    this.#openRow = 0;
  }

  toString(): string {
    return [this.#rows, this.#bytes, this.#sum, this.#sumOfSquares].join(' ');
  }

  #extend(bytes: Uint8Array): void {
    this.#bytes += bytes.length;
    if (bytes.length > 0) this.#openRow = crc32(bytes, this.#openRow);
  }
}
