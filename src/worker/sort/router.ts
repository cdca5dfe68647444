import type { Partitioning } from '../../checkpoint/writer-config.ts';
import type { Period } from '../../checkpoint/state.ts';
import { within } from '../../format/bad-record.ts';
import { headersOf, keyOf, type RecordView } from '../../format/record.ts';
import { TimeZone } from '../../format/values/time-zone.ts';
import { fieldGetter, type Value } from '../../format/values/value.ts';
import { asDirectory } from '../../job/path.ts';
import { partitionValue, visible } from './partition-value.ts';
import { formatTime, periodEndMs } from './time-format.ts';

const TIME_TOKEN = /\{time:([^}]*)\}/g;
const RECORD_TOKEN = /\{(key|field:[^}]*|header:[^}]*)\}/g;
const OTHER_TOKEN = /\{([^}]*)\}/g;
const MAX_CACHED = 4096;
/** Two fit the 255 bytes that a file system allows in a name. */
const MAX_VALUE_BYTES = 120;
const MAX_VALUES_BYTES = 480;

type Reader = (record: RecordView, value: Value) => string;

export interface TimeSpan {
  readonly fromMs: number;
  readonly untilMs: number;
}

/** Gives a record's directory. It depends on its arguments alone, so a rebuild repeats it. */
export class Router {
  readonly #layout: string;
  readonly #zone: TimeZone;
  /** The layout's text stays the same for this long. */
  readonly #grainMs: number;
  readonly #layoutsByGrain = new Map<number, string>();
  /** Of the layout's keys, fields and headers, in order. */
  readonly #readers: Reader[];
  /** For the present topic, partition and time. */
  readonly #directoriesByValues = new Map<string, string>();
  // Neighbouring records nearly always share a directory.
  #topic = '';
  #partition = -1;
  #fromMs = 0;
  #untilMs = 0;
  #directory = '';

  constructor({ layout, timeZone }: Partitioning) {
    this.#layout = layout;
    this.#zone = new TimeZone(timeZone);
    this.#grainMs = /\{time:[^}]*ss/.test(layout) ? 1000 : 60_000;
    const tokens = [...layout.matchAll(RECORD_TOKEN)].map(([, token = '']) => token);
    const maxBytes = Math.min(MAX_VALUE_BYTES, Math.floor(MAX_VALUES_BYTES / tokens.length));
    this.#readers = tokens.map((token) => readerOf(token, maxBytes));
  }

  /** Within it, the partition's records get the latest directory. Undefined if that depends on their contents. */
  get steadySpan(): TimeSpan | undefined {
    return this.#readers.length === 0 ? { fromMs: this.#fromMs, untilMs: this.#untilMs } : undefined;
  }

  /** Empty, or ends in a slash. */
  directoryOf(record: RecordView, timeMs: number, value: Value): string {
    const isSameTime = timeMs >= this.#fromMs && timeMs < this.#untilMs;
    if (!isSameTime || record.partition !== this.#partition || record.topic !== this.#topic)
      this.#moveTo(record, timeMs);
    return this.#readers.length === 0 ? this.#directory : this.#byValues(record, value);
  }

  /** The layout with only its times filled in. */
  layoutAt(timeMs: number): string {
    const grain = Math.floor(timeMs / this.#grainMs);
    let layout = this.#layoutsByGrain.get(grain);
    if (layout === undefined) {
      layout = this.#withTimes(this.#layout, grain * this.#grainMs);
      if (this.#layoutsByGrain.size >= MAX_CACHED) this.#layoutsByGrain.clear();
      this.#layoutsByGrain.set(grain, layout);
    }
    return layout;
  }

  /** The part of a record's directory that ends with the layout's last time, and when that time is over. */
  periodOf(directory: string, timeMs: number): Period {
    const times = [...this.#layout.matchAll(TIME_TOKEN)];
    const end = times.reduce((_, { index, 0: token }) => index + token.length, 0);
    const upToTime = this.#withTimes(this.#layout.slice(0, end), timeMs).replace(OTHER_TOKEN, 'x');
    const depth = upToTime.split('/').filter((segment) => segment !== '').length;
    return {
      directory: asDirectory(directory.split('/').slice(0, depth)),
      endMs: Math.max(0, periodEndMs(times.map(([, pattern]) => pattern).join(' '), timeMs, this.#zone)),
    };
  }

  #moveTo({ topic, partition }: RecordView, timeMs: number): void {
    const isSamePlace = topic === this.#topic && partition === this.#partition;
    if (!isSamePlace || this.layoutAt(this.#fromMs) !== this.layoutAt(timeMs))
      this.#directoriesByValues.clear();
    this.#topic = topic;
    this.#partition = partition;
    this.#fromMs = Math.floor(timeMs / this.#grainMs) * this.#grainMs;
    this.#untilMs = this.#fromMs + this.#grainMs;
    if (this.#readers.length === 0) this.#directory = this.#filled([]);
  }

  #byValues(record: RecordView, value: Value): string {
    const values = this.#readers.map((read) => read(record, value));
    const name = values.join('/');
    let directory = this.#directoriesByValues.get(name);
    if (directory === undefined) {
      if (this.#directoriesByValues.size >= MAX_CACHED) this.#directoriesByValues.clear();
      this.#directoriesByValues.set(name, (directory = this.#filled(values)));
    }
    return directory;
  }

  /** In one pass, so that nothing in a value is taken for a token. */
  #filled(values: string[]): string {
    const filled = this.layoutAt(this.#fromMs).replace(OTHER_TOKEN, (_all, token: string) => {
      if (token === 'topic') return this.#topic;
      return token === 'partition' ? String(this.#partition) : (values.shift() ?? '');
    });
    return asDirectory(filled.split('/').map(visible));
  }

  #withTimes(layout: string, timeMs: number): string {
    return layout.replace(TIME_TOKEN, (_token, pattern: string) => formatTime(pattern, timeMs, this.#zone));
  }
}

function readerOf(token: string, maxBytes: number): Reader {
  if (token === 'key') return (record) => partitionValue(keyOf(record), maxBytes);
  const name = token.slice(token.indexOf(':') + 1);
  if (token.startsWith('header:')) {
    const wanted = Buffer.from(name);
    // The last of its name, as Kafka's own clients take it.
    return (record) =>
      partitionValue(headersOf(record).findLast(({ key }) => key.equals(wanted))?.value ?? null, maxBytes);
  }
  const get = fieldGetter(name);
  return (_record, value) => {
    try {
      return partitionValue(get(value), maxBytes);
    } catch (error) {
      throw within(name, error);
    }
  };
}
