import type { GeneratorSpec } from '../job/schema/source.ts';
import { type Clock, sleep } from '../platform/clock.ts';
import { Stall } from '../platform/errors.ts';
import type { OffsetSpec, Partition, Position, Reader, Slice, Source } from './source.ts';

export const GENERATOR_TOPIC = 'generator';
/** Record n has this time plus n milliseconds. With a real clock, a replayed record could land in another directory. */
export const GENERATOR_EPOCH_MS = Date.UTC(2026, 0, 1);

const SLICE_BYTES = 2 ** 20;
const TICK_MS = 20;
const PREFIX = '{"id":';
const ID_COLUMNS = 15;
const SPACE = 0x20;
const ZERO = 0x30;

/**
 * Creates a source of test data. Record n is at offset ⌊n / partitions⌋ of partition n
 * mod partitions, and is the same in every run.
 */
export function createGenerator(spec: GeneratorSpec, clock: Clock): Source {
  const partitions = Array.from({ length: spec.partitions }, (_, partition) => ({
    topic: GENERATOR_TOPIC,
    partition,
  }));
  return {
    describe: () =>
      Promise.resolve({
        id: `generator of ${spec.partitions} partitions, ${spec.recordSize} bytes`,
        partitions,
      }),
    locate: (wanted, offsetSpec) =>
      Promise.resolve(wanted.map((partition) => locate(spec, partition, offsetSpec))),
    commitGroupOffsets: () => Promise.resolve(),
    openReader: (_, purpose) =>
      new GeneratorReader(purpose === 'again' ? { ...spec, recordsPerSecond: undefined } : spec, clock),
    close: () => undefined,
  };
}

/** The number of a partition's records whose ids are below `id`. */
function offsetOf(spec: GeneratorSpec, { partition }: Partition, id: number): number {
  return Math.max(0, Math.ceil((id - partition) / spec.partitions));
}

function locate(spec: GeneratorSpec, partition: Partition, offsetSpec: OffsetSpec): number | undefined {
  if (offsetSpec === 'earliest') return 0;
  if (offsetSpec === 'group') return undefined;
  const end = offsetOf(spec, partition, spec.records ?? 10 ** ID_COLUMNS);
  // An endless generator makes records on demand, so nobody lags behind it.
  if (offsetSpec === 'stable') return spec.records === undefined ? 0 : end;
  if (offsetSpec === 'end') return end;
  const offset = offsetOf(spec, partition, offsetSpec.timeMs - GENERATOR_EPOCH_MS);
  return offset < end ? offset : undefined;
}

interface Stream {
  readonly partition: number;
  readonly startOffset: number;
  readonly startedAtMs: number;
  readonly endOffset: number;
  offset: number;
}

class GeneratorReader implements Reader {
  readonly #spec: GeneratorSpec;
  readonly #clock: Clock;
  readonly #streams = new Map<number, Stream>();
  readonly #slice: GeneratorSlice;
  #isClosed = false;

  constructor(spec: GeneratorSpec, clock: Clock) {
    this.#spec = spec;
    this.#clock = clock;
    this.#slice = new GeneratorSlice(spec);
  }

  assign(position: Position): void {
    const { partition, offset } = position;
    const endOffset = locate(this.#spec, position, 'end') ?? 0;
    this.#streams.set(partition, {
      partition,
      startOffset: offset,
      startedAtMs: this.#clock.now(),
      endOffset,
      offset,
    });
  }

  unassign({ partition }: Partition): void {
    this.#streams.delete(partition);
  }

  async poll(waitMs: number): Promise<Slice | undefined> {
    const deadlineMs = this.#clock.now() + waitMs;
    // Yield to the event loop, as a read from a socket would, so that timers and uploads can run.
    await sleep(this.#clock, 0);
    while (!this.#isClosed) {
      const slice = this.#nextSlice();
      if (slice || this.#clock.now() >= deadlineMs) return slice;
      await sleep(this.#clock, TICK_MS);
    }
    return undefined;
  }

  trouble(): undefined {
    return undefined;
  }

  close(): void {
    this.#isClosed = true;
  }

  #nextSlice(): Slice | undefined {
    const { recordsPerSecond = Infinity, partitions, recordSize, records } = this.#spec;
    const nowMs = this.#clock.now();
    for (const stream of this.#streams.values()) {
      if (stream.offset > stream.endOffset) throw beyondTheEnd(stream);
      const ticks = Math.floor((nowMs - stream.startedAtMs) / TICK_MS) + 1;
      // Records are dealt to the partitions in turn. Otherwise a low rate over many
      // partitions would come in rare bursts.
      const made = Math.floor((ticks * TICK_MS * recordsPerSecond) / 1000);
      const due = stream.startOffset + Math.ceil((made - stream.partition) / partitions);
      const until = Math.min(due, stream.endOffset, stream.offset + Math.ceil(SLICE_BYTES / recordSize));
      if (until <= stream.offset) continue;
      this.#slice.reset(stream, until, records === undefined ? until : stream.endOffset);
      stream.offset = until;
      // The partition moves to the end of the map, so that the others are served first next time.
      this.#streams.delete(stream.partition);
      this.#streams.set(stream.partition, stream);
      return this.#slice;
    }
    return undefined;
  }
}

function beyondTheEnd({ partition, offset, endOffset }: Stream): Stall {
  return new Stall({
    reason: 'OffsetOutOfRange',
    problem: `The job has read ${offset} records of the generator's partition ${partition}, which now has ${endOffset}.`,
    remedy: 'Raise source.generator.records again, or set a new resetToken.',
  });
}

class GeneratorSlice implements Slice {
  readonly topic = GENERATOR_TOPIC;
  readonly leaderEpoch = undefined;
  readonly bytes: Buffer;
  readonly keyStart = 0;
  readonly keyLength = -1;
  readonly headersEnd = 0;
  readonly valueStart = 0;
  readonly valueLength: number;
  partition = 0;
  offset = 0;
  timestampMs = 0;
  nextOffset = 0;
  endOffset = 0;
  readonly #partitions: number;
  #untilOffset = 0;

  constructor({ partitions, recordSize }: GeneratorSpec) {
    this.#partitions = partitions;
    this.valueLength = recordSize;
    this.bytes = Buffer.from(`${PREFIX}${' '.repeat(ID_COLUMNS)},"pad":"`.padEnd(recordSize - 2, 'x') + '"}');
  }

  reset({ partition, offset }: Stream, untilOffset: number, endOffset: number): void {
    this.partition = partition;
    this.nextOffset = offset;
    this.endOffset = endOffset;
    this.#untilOffset = untilOffset;
  }

  /** Each record overwrites the one before it in `bytes`, so no two records share a batch. */
  nextInBatch(): boolean {
    return false;
  }

  next(): boolean {
    if (this.nextOffset >= this.#untilOffset) return false;
    this.offset = this.nextOffset++;
    const id = this.offset * this.#partitions + this.partition;
    this.timestampMs = GENERATOR_EPOCH_MS + id;
    // Spaces before the digits keep every record the same size, and are valid JSON where zeros are not.
    let column = PREFIX.length + ID_COLUMNS;
    let rest = id;
    do this.bytes[--column] = ZERO + (rest % 10);
    while ((rest = Math.floor(rest / 10)) > 0);
    while (column > PREFIX.length) this.bytes[--column] = SPACE;
    return true;
  }
}
