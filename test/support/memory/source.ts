import { sleep } from '../../../src/platform/clock.ts';
import { Stall, Transient } from '../../../src/platform/errors.ts';
import { DataLoss, partitionName, sourceChanged } from '../../../src/source/source.ts';

/** Topics in memory. An entry without a value is hidden, as a control batch or an aborted record is. */
export class MemoryTopics {
  id = 'memory';
  /** By "topic/partition". */
  logs = new Map();
  groupOffsets = new Map();
  #topicIds = new Map();
  #created = 0;
  #waiters = new Set<() => void>();

  addPartition(topic: string) {
    if (!this.#topicIds.has(topic)) this.#topicIds.set(topic, `id-${++this.#created}`);
    const partition = [...this.logs.values()].filter((log) => log.topic === topic).length;
    const log = { topic, partition, topicId: this.#topicIds.get(topic), start: 0, epoch: 0, entries: [] };
    this.logs.set(partitionName(log), log);
    return log;
  }

  /** `value` is null for a tombstone, and undefined for a hidden entry. */
  append(log, value, timestampMs = 0, { key, headers } = {}) {
    log.entries.push({ value, timestampMs, epoch: log.epoch, key, headers });
    for (const wake of this.#waiters) wake();
  }

  deleteTopic(topic: string) {
    for (const [name, log] of this.logs) if (log.topic === topic) this.logs.delete(name);
    this.#topicIds.delete(topic);
  }

  /** Drops the end of a log, as an unclean election does. */
  truncate(log, offset: number) {
    log.entries.length = offset;
    log.epoch++;
  }

  /** `batch` gives the most entries in the next slice. */
  source(clock, batch = () => 100) {
    return {
      describe: async () => ({
        id: this.id,
        partitions: [...this.logs.values()].map(({ topic, partition, topicId }) => ({
          topic,
          partition,
          topicId,
        })),
      }),
      locate: async (partitions, offsetSpec) =>
        partitions.map((partition) => this.#locate(partition, offsetSpec)),
      commitGroupOffsets: async (positions) =>
        positions.forEach((each) => this.groupOffsets.set(partitionName(each), each.offset)),
      openReader: (id = this.id) => this.#reader(clock, batch, id),
      close: () => undefined,
    };
  }

  #locate(partition, offsetSpec) {
    const log = this.logs.get(partitionName(partition));
    if (!log && this.#topicIds.has(partition.topic))
      throw new Transient({ reason: 'SourceUnavailable', problem: 'No such partition.', remedy: 'Wait.' });
    if (!log) throw new Stall({ reason: 'TopicNotFound', problem: 'No such topic.', remedy: 'Create it.' });
    if (offsetSpec === 'earliest') return log.start;
    if (offsetSpec === 'group') return this.groupOffsets.get(partitionName(log));
    if (typeof offsetSpec === 'string') return log.entries.length;
    const offset = log.entries.findIndex(
      ({ timestampMs }, at) => at >= log.start && timestampMs >= offsetSpec.timeMs,
    );
    return offset < 0 ? undefined : offset;
  }

  #reader(clock, batch, id) {
    const positions = new Map();
    let isClosed = false;
    const next = () => {
      if (id !== this.id) throw sourceChanged(id, this.id);
      for (const [name, position] of positions) {
        const log = this.logs.get(name);
        const loss = log && lossAt(log, position);
        if (!log || (!loss && position.offset === log.entries.length)) continue;
        positions.delete(name);
        if (loss) throw loss;
        const until = Math.min(log.entries.length, position.offset + batch());
        positions.set(name, { ...position, offset: until, leaderEpoch: log.entries[until - 1].epoch });
        return sliceOf(log, position, until);
      }
    };
    return {
      assign: (position) => void positions.set(partitionName(position), position),
      unassign: (partition) => void positions.delete(partitionName(partition)),
      trouble: () => undefined,
      close: () => void (isClosed = true),
      poll: async (waitMs) => {
        await sleep(clock, 1);
        if (isClosed) return undefined;
        const slice = next();
        if (slice) return slice;
        await this.#append(clock, waitMs);
        return isClosed ? undefined : next();
      },
    };
  }

  /** Waits for an append, on the reader's own clock, so that a paused reader stays paused. */
  #append(clock, waitMs) {
    return new Promise((resolve) => {
      const wake = () => {
        this.#waiters.delete(wake);
        cancel();
        clock.after(0, resolve);
      };
      const cancel = clock.after(waitMs, wake);
      this.#waiters.add(wake);
    });
  }
}

function lossAt({ topic, partition, topicId, start, entries }, position) {
  const { offset, leaderEpoch = Infinity } = position;
  const loss = (reason, resumeOffset) =>
    new DataLoss(
      { reason, problem: `${topic}/${partition} lacks offset ${offset}.`, remedy: 'Skip.' },
      position,
      {
        topic,
        partition,
        topicId,
        offset: resumeOffset,
      },
    );
  if ((position.topicId ?? topicId) !== topicId) return loss('TopicRecreated', start);
  if (offset < start) return loss('OffsetOutOfRange', start);
  if (offset <= entries.length && !(entries[offset - 1]?.epoch > leaderEpoch)) return undefined;
  const diverged = entries.findIndex(({ epoch }) => epoch > leaderEpoch);
  return loss(
    leaderEpoch === Infinity ? 'OffsetOutOfRange' : 'LogTruncated',
    diverged < 0 ? entries.length : diverged,
  );
}

function sliceOf({ topic, partition, topicId, entries: all }, { offset, leaderEpoch }, until) {
  const entries = all.slice(offset, until);
  const slice = {
    topic,
    partition,
    topicId,
    leaderEpoch,
    nextOffset: offset,
    endOffset: all.length,
  };
  const shown = laidOut(entries.map((entry, at) => ({ ...entry, offset: offset + at })));
  const show = () => {
    Object.assign(slice, shown.shift());
    slice.nextOffset = slice.offset + 1;
    return true;
  };
  return Object.assign(slice, {
    next() {
      if (shown.length > 0) return show();
      Object.assign(slice, { nextOffset: until, leaderEpoch: entries.at(-1).epoch });
      return false;
    },
    nextInBatch: () => shown.length > 0 && shown[0].leaderEpoch === slice.leaderEpoch && show(),
  });
}

/** The entries that are not hidden, one after another in the same bytes, as in a batch. */
function laidOut(entries) {
  const visible = entries.filter(({ value }) => value !== undefined);
  const records = visible.map(recordBytes);
  const bytes = Buffer.concat(records.map((record) => record.bytes));
  let start = 0;
  return visible.map(({ offset, epoch, timestampMs }, at) => {
    const { keyLength, valueStart, valueLength, headersEnd } = records[at];
    const places = { keyStart: start, valueStart: start + valueStart, headersEnd: (start += headersEnd) };
    return { offset, leaderEpoch: epoch, timestampMs, bytes, keyLength, valueLength, ...places };
  });
}

/** A record's key, value and headers as a slice shows them. `headers` is a list of pairs. */
export function recordBytes({ key = null, value, headers = [] }) {
  const sized = (text) =>
    text === null ? [varint(-1)] : [varint(Buffer.byteLength(text)), Buffer.from(text)];
  const [keyBytes, valueBytes] = [Buffer.from(key ?? ''), Buffer.from(value ?? '')];
  const bytes = Buffer.concat([
    keyBytes,
    valueBytes,
    varint(headers.length),
    ...headers.flat().flatMap(sized),
  ]);
  return {
    bytes,
    keyStart: 0,
    keyLength: key === null ? -1 : keyBytes.length,
    valueStart: keyBytes.length,
    valueLength: value === null ? -1 : valueBytes.length,
    headersEnd: bytes.length,
  };
}

function varint(number) {
  const bytes = [];
  let rest = (number << 1) ^ (number >> 31);
  for (; rest >= 0x80; rest >>>= 7) bytes.push(rest | 0x80);
  return Buffer.from([...bytes, rest]);
}
