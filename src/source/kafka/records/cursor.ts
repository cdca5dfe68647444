import type { Stall } from '../../../platform/errors.ts';
import { free } from '../../../platform/memory.ts';
import type { Position, Slice } from '../../source.ts';
import { MAX_PAYLOAD_BYTES, MIB, payloadTooLarge } from '../limits.ts';
import type { AbortedTransaction } from '../protocol/fetch.ts';
import { int64At, Malformed } from '../protocol/wire.ts';
import {
  AbortedProducers,
  ATTRIBUTES,
  BATCH,
  batchEnd,
  batchName,
  corruptBatch,
  leaderEpochOf,
  offsetAfter,
} from './batch.ts';
import { decompress } from './compression.ts';
import { crc32c } from './crc32c.ts';

/**
 * A slice ends once this many bytes are decompressed, so that well-compressed
 * input cannot keep the caller busy for long.
 */
const SLICE_BYTES = 4 * MIB;
const CONTROL_KEY_BYTES = 4;
const NO_BATCHES: Buffer = Buffer.alloc(0);
const NO_BYTES: Uint8Array = new Uint8Array(0);

/** What one fetch brought for one partition. */
export interface CompletedFetch {
  readonly from: Position;
  /** Holds only whole batches, whose headers `wholeBatches` has checked. */
  readonly batches: Buffer;
  readonly aborted: readonly AbortedTransaction[];
  readonly endOffset: number;
}

/** Walks record batches in place. It allocates a little for each batch, and nothing for a record. */
export class BatchCursor implements Slice {
  topic = '';
  partition = 0;
  topicId: string | undefined;
  offset = 0;
  timestampMs = 0;
  /** This is always a plain Uint8Array and never a Buffer, so that V8 optimizes its readers for one type. */
  bytes = NO_BYTES;
  keyStart = 0;
  keyLength = 0;
  valueStart = 0;
  valueLength = 0;
  headersEnd = 0;
  nextOffset = 0;
  leaderEpoch: number | undefined;
  endOffset = 0;

  #batches = NO_BATCHES;
  #aborted: AbortedProducers | undefined;
  /** The decompressed buffer behind `bytes`, which is freed when the cursor leaves the batch. */
  #inflated: Buffer | undefined;
  #nextBatchAt = 0;
  #sliceBytes = 0;

  #baseOffset = 0;
  #offsetAfterBatch = 0;
  #batchEpoch: number | undefined;
  #baseTimestampMs = 0;
  #appendTime = false;
  #recordsLeft = 0;
  #at = 0;

  load({ from, batches, aborted, endOffset }: CompletedFetch): void {
    this.clear();
    this.topic = from.topic;
    this.partition = from.partition;
    this.topicId = from.topicId;
    this.nextOffset = this.#offsetAfterBatch = from.offset;
    this.leaderEpoch = this.#batchEpoch = from.leaderEpoch;
    this.endOffset = endOffset;
    this.#batches = batches;
    this.#aborted = aborted.length > 0 ? new AbortedProducers(aborted) : undefined;
  }

  /** Drops every reference to the fetched bytes, so that their memory can be reused. */
  clear(): void {
    this.#batches = NO_BATCHES;
    this.#dropBytes();
    this.#nextBatchAt = this.#recordsLeft = this.#sliceBytes = 0;
  }

  /** Begins another slice of the same fetch, and returns false if nothing is left of it. */
  resume(): boolean {
    this.#sliceBytes = 0;
    return this.#recordsLeft > 0 || this.#nextBatchAt < this.#batches.length;
  }

  next(): boolean {
    do {
      if (this.#recordsLeft === 0 && !this.#advance()) return false;
      this.#readRecord();
      // A fetch returns the whole batch that holds its offset, so the records before that offset are skipped.
    } while (this.offset < this.nextOffset);
    this.nextOffset = this.offset + 1;
    this.leaderEpoch = this.#batchEpoch;
    return true;
  }

  nextInBatch(): boolean {
    if (this.#recordsLeft === 0) return false;
    this.#readRecord();
    this.nextOffset = this.offset + 1;
    return true;
  }

  /** Moves to the next batch that has records to show. */
  #advance(): boolean {
    while (this.#recordsLeft === 0) {
      // Compaction may have removed a batch's last records, or all of them.
      this.nextOffset = this.#offsetAfterBatch;
      this.leaderEpoch = this.#batchEpoch;
      if (this.#nextBatchAt === this.#batches.length || this.#sliceBytes >= SLICE_BYTES) return false;
      this.#enterBatch(this.#nextBatchAt);
    }
    return true;
  }

  #enterBatch(at: number): void {
    const batches = this.#batches;
    const end = batchEnd(batches, at);
    this.#baseOffset = int64At(batches, at);
    if (crc32c(view(batches, at + BATCH.attributes, end)) !== batches.readUInt32BE(at + BATCH.crc)) {
      throw this.#corrupt('its checksum does not match');
    }
    const attributes = batches.readInt16BE(at + BATCH.attributes);
    this.#offsetAfterBatch = offsetAfter(batches, at);
    this.#batchEpoch = leaderEpochOf(batches, at);
    this.#nextBatchAt = end;
    this.#aborted?.advanceTo(this.#offsetAfterBatch - 1);
    if (attributes & ATTRIBUTES.control) this.#readMarker(at, attributes);
    else if (!(attributes & ATTRIBUTES.transactional && this.#aborted?.active.has(this.#producerIdOf(at)))) {
      this.#openRecords(at, attributes);
    }
  }

  #readMarker(at: number, attributes: number): void {
    if (!this.#aborted) return;
    this.#openRecords(at, attributes);
    if (this.#recordsLeft === 0) return;
    this.#readRecord();
    if (this.keyLength < CONTROL_KEY_BYTES) throw this.#corrupt('its transaction marker has no type');
    // The key is a version and a type, of two bytes each. Type 0 is an abort.
    const isAbort = this.bytes[this.keyStart + 2] === 0 && this.bytes[this.keyStart + 3] === 0;
    if (isAbort) this.#aborted.active.delete(this.#producerIdOf(at));
    this.#recordsLeft = 0;
  }

  #producerIdOf(at: number): bigint {
    return this.#batches.readBigInt64BE(at + BATCH.producerId);
  }

  #openRecords(at: number, attributes: number): void {
    const batches = this.#batches;
    const count = batches.readInt32BE(at + BATCH.recordCount);
    const start = at + BATCH.records;
    const codec = attributes & ATTRIBUTES.codec;
    this.#dropBytes();
    this.bytes =
      codec === 0 || start === this.#nextBatchAt
        ? view(batches, start, this.#nextBatchAt)
        : this.#inflate(codec, batches.subarray(start, this.#nextBatchAt));
    if (count < 0 || (count === 0 && this.bytes.length > 0)) throw this.#corrupt('its record count is wrong');
    this.#appendTime = (attributes & ATTRIBUTES.logAppendTime) !== 0;
    this.#baseTimestampMs = int64At(
      batches,
      at + (this.#appendTime ? BATCH.maxTimestamp : BATCH.baseTimestamp),
    );
    this.#sliceBytes += this.bytes.length;
    this.offset = this.#baseOffset - 1;
    this.#recordsLeft = count;
    this.#at = 0;
  }

  #dropBytes(): void {
    if (this.#inflated) free(this.#inflated);
    this.#inflated = undefined;
    this.bytes = NO_BYTES;
  }

  #inflate(codec: number, input: Buffer): Uint8Array {
    try {
      const output = decompress(codec, input, MAX_PAYLOAD_BYTES);
      if (!output) throw payloadTooLarge(`${batchName(this, this.#baseOffset)}, once decompressed,`);
      this.#inflated = output;
      return view(output, 0, output.length);
    } catch (error) {
      throw error instanceof Malformed ? this.#corrupt(error.message) : error;
    }
  }

  #readRecord(): void {
    const length = this.#varint();
    const end = this.#at + length;
    this.#at += 1; // attributes
    const timestampDelta = this.#varint();
    const offset = this.#baseOffset + this.#varint();
    const keyLength = this.#varint();
    this.keyStart = this.#at;
    if (keyLength > 0) this.#at += keyLength;
    const valueLength = this.#varint();
    // The headers, which begin with a count, fill the rest.
    if (
      end > this.bytes.length ||
      keyLength < -1 ||
      valueLength < -1 ||
      this.#at + Math.max(valueLength, 0) >= end
    ) {
      throw this.#corrupt('a record does not fit its length');
    }
    if (offset <= this.offset || offset >= this.#offsetAfterBatch)
      throw this.#corrupt('its offsets are out of order');
    if ((--this.#recordsLeft === 0) !== (end === this.bytes.length))
      throw this.#corrupt('its record count is wrong');
    this.offset = offset;
    this.timestampMs = this.#baseTimestampMs + (this.#appendTime ? 0 : timestampDelta);
    this.keyLength = keyLength;
    this.valueStart = this.#at;
    this.valueLength = valueLength;
    this.#at = this.headersEnd = end;
  }

  /** Reads a zigzag varint. Past the end of the bytes it reads zeros, and `readRecord` then rejects the record. */
  #varint(): number {
    const first = this.bytes[this.#at] ?? 0;
    if (first < 0x80) {
      this.#at += 1;
      return (first >> 1) ^ -(first & 1);
    }
    const second = this.bytes[this.#at + 1] ?? 0;
    if (second >= 0x80) return this.#longVarint();
    this.#at += 2;
    return (((first & 0x7f) >> 1) | (second << 6)) ^ -(first & 1);
  }

  #longVarint(): number {
    const first = this.bytes[this.#at++] ?? 0;
    let magnitude = (first & 0x7f) >> 1;
    for (let scale = 64; scale < 2 ** 64; scale *= 128) {
      const byte = this.bytes[this.#at++] ?? 0;
      magnitude += (byte & 0x7f) * scale;
      if (byte < 0x80) return first & 1 ? -magnitude - 1 : magnitude;
    }
    throw this.#corrupt('a number has more than ten bytes');
  }

  #corrupt(fault: string): Stall {
    return corruptBatch(this, this.#baseOffset, fault);
  }
}

function view(buffer: Buffer, start: number, end: number): Uint8Array {
  return new Uint8Array(buffer.buffer, buffer.byteOffset + start, end - start);
}
