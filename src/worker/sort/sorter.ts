import type { WriterConfig } from '../../checkpoint/writer-config.ts';
import type { Period } from '../../checkpoint/state.ts';
import { BadRecord, errorLine, within } from '../../format/bad-record.ts';
import { Decoder } from '../../format/decoder.ts';
import { ERRORS } from '../../format/formats.ts';
import type { Schemas } from '../../format/inputs/schemas.ts';
import { type Payload, payloadOf, type RecordView } from '../../format/record.ts';
import { TimeZone } from '../../format/values/time-zone.ts';
import { millisOf, type TimeRules, toMicros } from '../../format/values/times.ts';
import { fieldGetter, type Value } from '../../format/values/value.ts';
import type { Column } from '../../job/column-types.ts';
import { Router, type TimeSpan } from './router.ts';

const ERRORS_DIRECTORY = '_errors/';
const ALL_TIME: TimeSpan = { fromMs: -Infinity, untilMs: Infinity };

/** `bad` has a row too, under `_errors/`. After `wait`, load the schema and sort the same record again. */
export type Verdict = 'good' | 'bad' | 'dropped' | 'wait';

/**
 * Decides where a record goes, and as which bytes. That follows from the record, the recipe and the given clock
 * alone, so a rebuild and an audit decide the same. Its fields describe the latest record.
 */
export class Sorter {
  directory = '';
  variant: string | undefined;
  row: Payload = payloadOf(new Uint8Array());
  /** The time that chose the directory. */
  timeMs = 0;
  /** Why it is bad. */
  fault = '';
  readonly #router: Router;
  readonly #decoder: Decoder;
  readonly #usesClock: boolean;
  readonly #timeOf: ((value: Value) => number) | undefined;
  readonly #tombstones: 'keep' | 'drop' | 'bad';
  /** Nothing can fail, and nothing is allocated. */
  readonly #isPlain: boolean;

  constructor({ format, partitioning }: Pick<WriterConfig, 'format' | 'partitioning'>, schemas: Schemas) {
    const { layout, timeFrom, timeZone } = partitioning;
    const rules = { zone: new TimeZone(format.timeZone ?? timeZone) };
    const timePath = layout.includes('{time:') ? /^field:(.*)/s.exec(timeFrom)?.[1] : undefined;
    const needsFields = timePath !== undefined || layout.includes('{field:');
    const unit = format.fields?.find(({ name, from = name }) => from === timePath)?.unit;
    this.#router = new Router(partitioning);
    this.#decoder = new Decoder({ format, rules, schemas, needsFields });
    this.#usesClock = timeFrom === 'clock';
    this.#timeOf = timePath === undefined ? undefined : timeReader(timePath, { ...rules, unit });
    this.#tombstones = format.tombstones ?? (format.type === 'lines' ? 'keep' : 'drop');
    this.#isPlain = this.#decoder.isIdle && this.#tombstones === 'keep';
  }

  get columns(): readonly Column[] {
    return this.#decoder.table?.columns ?? [];
  }

  get period(): Period | undefined {
    return this.variant === ERRORS ? undefined : this.#router.periodOf(this.directory, this.timeMs);
  }

  /** The next records of the partition go where the latest went, as they are, if their timestamps lie within this. */
  get alike(): TimeSpan | undefined {
    const span = this.#isPlain ? this.#router.steadySpan : undefined;
    return span && this.#usesClock ? ALL_TIME : span;
  }

  /** The latest time that sorts any of these records, which are the latest one and those `alike` after it. */
  latestTimeMs({ records, highestTimestampMs }: { records: number; highestTimestampMs: number }): number {
    return records === 1 || this.#usesClock ? this.timeMs : Math.max(this.timeMs, highestTimestampMs);
  }

  /** Changes when the clock moves on to another directory. Constant if the clock plays no part. */
  clockPeriod(clockMs: number): string {
    return this.#usesClock ? this.#router.layoutAt(clockMs) : '';
  }

  sort(record: RecordView, clockMs: number): Verdict {
    const timeMs = (this.timeMs = this.#usesClock
      ? clockMs
      : record.timestampMs < 0
        ? 0
        : record.timestampMs);
    if (!this.#isPlain) return this.#sortByContents(record, clockMs);
    this.directory = this.#router.directoryOf(record, timeMs, null);
    this.row = record;
    return 'good';
  }

  #sortByContents(record: RecordView, clockMs: number): Verdict {
    const isUnwanted = record.valueLength < 0 && this.#tombstones !== 'keep';
    if (isUnwanted)
      return this.#tombstones === 'drop' ? 'dropped' : this.#reject(record, 'the record is a tombstone');
    try {
      if (!this.#decoder.read(record, clockMs)) return 'wait';
      const { value } = this.#decoder;
      // A tombstone has only the record's time.
      if (this.#timeOf && value !== undefined) this.timeMs = this.#timeOf(value);
      this.directory = this.#router.directoryOf(record, this.timeMs, value ?? null);
      this.row = this.#decoder.rowOf(record);
      this.variant = this.#decoder.table?.variant;
      return 'good';
    } catch (error) {
      if (!(error instanceof BadRecord)) throw error;
      return this.#reject(record, error.message);
    }
  }

  #reject(record: RecordView, fault: string): 'bad' {
    this.directory = ERRORS_DIRECTORY;
    this.variant = ERRORS;
    this.row = errorLine(record, fault);
    this.fault = fault;
    return 'bad';
  }
}

function timeReader(path: string, rules: TimeRules): (value: Value) => number {
  const get = fieldGetter(path);
  return (value) => {
    try {
      const time = get(value);
      if (time === null) throw new BadRecord('is missing, and partitioning.timeFrom needs it');
      return millisOf(toMicros(time, 'timestamp', rules));
    } catch (error) {
      throw within(path, error);
    }
  };
}
