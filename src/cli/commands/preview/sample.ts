import { keyOf, type RecordView, valueOf } from '../../../format/record.ts';
import type { Clock } from '../../../platform/clock.ts';
import { Stall } from '../../../platform/errors.ts';
import type { Retry } from '../../../platform/retry.ts';
import {
  DataLoss,
  type Partition,
  partitionName,
  type Reader,
  type Slice,
  type Source,
} from '../../../source/source.ts';

const DEADLINE_MS = 30_000;
/** The sample takes this much at most, and so do the records that are being read for it. */
const MAX_BYTES = 128 * 2 ** 20;
const PARTITIONS_AT_ONCE = 32;
/** Each look further back covers this many times the offsets of the one before. */
const GROWTH = 8;
const NOTHING = Buffer.alloc(0);

export interface Sample {
  /** The oldest comes first. Each has its own bytes. */
  readonly records: readonly RecordView[];
  readonly partitions: number;
  /** Says why the records may not be all of the newest, if that is so. */
  readonly shortfall: string | undefined;
}

/** Keeps the last records that it is given, within a count and a size. */
class LastRecords {
  readonly records: RecordView[] = [];
  isCut = false;
  readonly #count: number;
  #freeBytes: number;

  constructor(count: number, bytes: number) {
    this.#count = count;
    this.#freeBytes = bytes;
  }

  add(record: RecordView): void {
    this.records.push(record);
    this.#freeBytes -= record.bytes.length;
    while (this.records.length > this.#count || (this.#freeBytes < 0 && this.records.length > 1)) {
      this.isCut ||= this.records.length <= this.#count;
      this.#freeBytes += this.records.shift()?.bytes.length ?? 0;
    }
  }
}

/** The offsets of one partition that are read next, and how many records are still wanted from it. */
interface Span extends Partition {
  readonly earliest: number;
  readonly from: number;
  readonly until: number;
  readonly wanted: number;
}

interface Reading {
  readonly span: Span;
  readonly last: LastRecords;
}

/**
 * Takes each partition's last `count` records, and keeps the `count` with the latest timestamps. Transaction markers,
 * aborted records and compaction leave offsets with no record, so a partition that gives too few is read further back.
 */
export async function sampleNewest(
  source: Source,
  count: number,
  retry: Retry,
  clock: Clock,
): Promise<Sample> {
  const { id, partitions } = await retry(() => source.describe());
  const starts = await retry(() => source.locate(partitions, 'earliest'));
  const ends = await retry(() => source.locate(partitions, 'stable'));
  const spans = partitions.flatMap((partition, at) =>
    spanBefore({ ...partition, earliest: starts[at] ?? 0, wanted: count }, ends[at] ?? 0, count),
  );
  const deadlineMs = clock.now() + DEADLINE_MS;
  const reader = source.openReader(id, 'again');
  let records: readonly RecordView[] = [];
  let shortfall: string | undefined;
  try {
    while (spans.length > 0) {
      const group = spans.splice(0, PARTITIONS_AT_ONCE);
      const readings = group.map((span) => ({
        span,
        last: new LastRecords(span.wanted, MAX_BYTES / group.length),
      }));
      const [unread] = await read(reader, readings, () => deadlineMs - clock.now());
      const newest = new LastRecords(count, MAX_BYTES);
      for (const record of [...records, ...readings.flatMap(({ last }) => last.records)].sort(byAge))
        newest.add(record);
      records = newest.records;
      if (newest.isCut || readings.some(({ last }) => last.isCut))
        shortfall = 'Some records were left out, so that the sample stays within 128 MiB.';
      if (unread !== undefined)
        return { records, partitions: partitions.length, shortfall: late(unread, records, reader) };
      spans.push(...readings.flatMap(furtherBack));
    }
    return { records, partitions: partitions.length, shortfall };
  } finally {
    reader.close();
  }
}

function spanBefore(partition: Omit<Span, 'from' | 'until'>, until: number, offsets: number): Span[] {
  const from = Math.max(partition.earliest, until - offsets);
  return from < until && partition.wanted > 0 ? [{ ...partition, from, until }] : [];
}

function furtherBack({ span, last }: Reading): Span[] {
  const wanted = last.isCut ? 0 : span.wanted - last.records.length;
  return spanBefore({ ...span, wanted }, span.from, GROWTH * (span.until - span.from));
}

/** Gives the names of the partitions that it could not read in time. */
async function read(reader: Reader, readings: readonly Reading[], leftMs: () => number): Promise<string[]> {
  const open = new Map(readings.map((reading) => [partitionName(reading.span), reading]));
  for (const { span } of readings) reader.assign({ ...span, offset: span.from });
  const finish = (partition: Partition): void => {
    open.delete(partitionName(partition));
    reader.unassign(partition);
  };
  while (open.size > 0 && leftMs() > 0) {
    const slice = await reader.poll(leftMs()).catch((error: unknown) => {
      if (!(error instanceof DataLoss)) throw error;
      // Retention has deleted some of the records since their offsets were looked up.
      const { resumeAt } = error;
      if (resumeAt.offset < (open.get(partitionName(resumeAt))?.span.until ?? 0)) reader.assign(resumeAt);
      else finish(resumeAt);
      return undefined;
    });
    const reading = slice && open.get(partitionName(slice));
    if (reading && isDoneAfter(slice, reading)) finish(slice);
  }
  return [...open.keys()];
}

function isDoneAfter(slice: Slice, { span, last }: Reading): boolean {
  while (slice.next() && slice.offset < span.until) last.add(copyOf(slice));
  return slice.nextOffset >= Math.min(span.until, slice.endOffset);
}

function copyOf(record: RecordView): RecordView {
  const { topic, partition, offset, timestampMs, keyLength, valueLength } = record;
  const [key, value] = [keyOf(record) ?? NOTHING, valueOf(record) ?? NOTHING];
  const headers = record.bytes.subarray(record.valueStart + value.length, record.headersEnd);
  const bytes = Buffer.concat([key, value, headers]);
  const places = { keyStart: 0, keyLength, valueStart: key.length, valueLength, headersEnd: bytes.length };
  return { topic, partition, offset, timestampMs, bytes, ...places };
}

function byAge(left: RecordView, right: RecordView): number {
  return (
    left.timestampMs - right.timestampMs || left.offset - right.offset || left.partition - right.partition
  );
}

/** A sample that is late is still of use, unless it is empty. */
function late(partition: string, records: readonly RecordView[], reader: Reader): string {
  const problem = `The newest records of ${partition} did not all come within ${DEADLINE_MS / 1000} s.`;
  const remedy = 'Check that every broker can be reached at the address that it advertises.';
  const trouble = reader.trouble();
  if (records.length === 0) throw trouble ?? new Stall({ reason: 'SourceUnavailable', problem, remedy });
  return `${problem} ${trouble?.message ?? remedy}`;
}
