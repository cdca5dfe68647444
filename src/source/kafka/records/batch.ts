import { Stall } from '../../../platform/errors.ts';
import { type Partition, partitionName, type Position } from '../../source.ts';
import { oldFormat } from '../failures.ts';
import type { AbortedTransaction } from '../protocol/fetch.ts';
import { int64At } from '../protocol/wire.ts';

/** Where each field of a record batch's header begins. The checksum covers `attributes` and all after it. */
export const BATCH = {
  baseOffset: 0,
  length: 8,
  leaderEpoch: 12,
  magic: 16,
  crc: 17,
  attributes: 21,
  lastOffsetDelta: 23,
  baseTimestamp: 27,
  maxTimestamp: 35,
  producerId: 43,
  recordCount: 57,
  records: 61,
} as const;

export const ATTRIBUTES = { codec: 0x07, logAppendTime: 0x08, transactional: 0x10, control: 0x20 } as const;

const MAGIC = 2;

export function batchEnd(batches: Buffer, at: number): number {
  return at + BATCH.leaderEpoch + batches.readInt32BE(at + BATCH.length);
}

export function offsetAfter(batches: Buffer, at: number): number {
  return int64At(batches, at) + batches.readInt32BE(at + BATCH.lastOffsetDelta) + 1;
}

export function leaderEpochOf(batches: Buffer, at: number): number | undefined {
  const epoch = batches.readInt32BE(at + BATCH.leaderEpoch);
  return epoch < 0 ? undefined : epoch;
}

export function batchName(partition: Partition, offset: number): string {
  return `The batch at offset ${offset} of ${partitionName(partition)}`;
}

export function corruptBatch(partition: Partition, offset: number, fault: string): Stall {
  return new Stall({
    reason: 'CorruptBatch',
    problem: `${batchName(partition, offset)} is corrupt: ${fault}.`,
    remedy:
      'Move leadership to a replica with a good copy, or delete the records up to the next batch and set source.kafka.onDataLoss: skip.',
  });
}

export interface WholeBatches {
  readonly batches: Buffer;
  readonly nextOffset: number;
  readonly leaderEpoch: number | undefined;
}

/**
 * Finds the whole batches at the start of the fetched bytes. It reads only their headers, so that the next fetch
 * can be sent at once. It stops before a damaged header, and throws only if no sound batch precedes it. No
 * checksum covers a batch's offsets, so they are checked to rise and to stay within the high watermark.
 */
export function wholeBatches(
  records: Buffer,
  from: Position,
  highWatermark: number,
): WholeBatches | undefined {
  let last = -1;
  let beforeLast = -1;
  let fault: Stall | undefined;
  for (let at = 0; at + BATCH.magic < records.length; at = batchEnd(records, at)) {
    const floor = last < 0 ? from.offset : offsetAfter(records, last);
    fault = framingFault(records, at, from);
    if (fault || batchEnd(records, at) > records.length) break;
    if (!offsetsFit(records, at, floor, highWatermark)) {
      fault = corruptBatch(from, from.offset, 'its offsets are out of order');
      // When two batches overlap, either may be the damaged one, so the earlier is left out too.
      if (int64At(records, at) < floor) last = beforeLast;
      break;
    }
    beforeLast = last;
    last = at;
  }
  if (last < 0 && fault) throw fault;
  if (last < 0) return undefined;
  return {
    batches: records.subarray(0, batchEnd(records, last)),
    nextOffset: offsetAfter(records, last),
    leaderEpoch: leaderEpochOf(records, last),
  };
}

function framingFault(records: Buffer, at: number, from: Position): Stall | undefined {
  const magic = records.readUInt8(at + BATCH.magic);
  if (magic < MAGIC) return oldFormat(batchName(from, from.offset));
  if (magic > MAGIC) return corruptBatch(from, from.offset, `it claims the unknown format ${magic}`);
  if (batchEnd(records, at) >= at + BATCH.records) return undefined;
  return corruptBatch(from, from.offset, 'it is shorter than a header');
}

function offsetsFit(records: Buffer, at: number, floor: number, highWatermark: number): boolean {
  const base = int64At(records, at);
  const after = offsetAfter(records, at);
  // Only the first batch may begin before the offset asked for.
  return base >= (at === 0 ? 0 : floor) && after > Math.max(base, floor) && after <= highWatermark;
}

/** Tracks which producers are inside an aborted transaction, while the batches of one fetch are read in order. */
export class AbortedProducers {
  /** Sorted with the latest first offset first. Brokers list transactions in the order in which they ended instead. */
  readonly #upcoming: AbortedTransaction[];
  readonly active = new Set<bigint>();

  constructor(transactions: readonly AbortedTransaction[]) {
    this.#upcoming = transactions.toSorted((left, right) => right.firstOffset - left.firstOffset);
  }

  advanceTo(lastOffset: number): void {
    while ((this.#upcoming.at(-1)?.firstOffset ?? Infinity) <= lastOffset) {
      const next = this.#upcoming.pop();
      if (next) this.active.add(next.producerId);
    }
  }
}
