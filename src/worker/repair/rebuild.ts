import type { FileFacts, Range } from '../../checkpoint/state.ts';
import { Stall, Transient } from '../../platform/errors.ts';
import { waitForMemory } from '../read/backpressure.ts';
import { DataFile } from '../files/data-file.ts';
import type { Ledger } from '../ledger.ts';
import { replay } from './replay.ts';
import type { Context } from '../setup.ts';

const ABSENCE_MS = 60_000;
const SKIP_REMEDY = 'Set source.kafka.onDataLoss: skip to publish what is left.';

/** The new file, once its first record has shown its columns. */
interface Draft {
  file?: DataFile;
}

/** Writes lost files again from the source, as new files under the same keys. */
export class Rebuilder {
  readonly #context: Context;
  readonly #ledger: Ledger;
  readonly #onProgress: () => void;
  /** Records do not come back, so finding them gone once is enough. */
  readonly #hopeless = new Map<DataFile, Stall>();
  #absentSinceMs: number | undefined;

  constructor(context: Context, ledger: Ledger, onProgress: () => void) {
    this.#context = context;
    this.#ledger = ledger;
    this.#onProgress = onProgress;
  }

  get hasWork(): boolean {
    return this.#next() !== undefined;
  }

  async rebuildNext(): Promise<void> {
    const lost = this.#next();
    if (!lost) return;
    const known = this.#hopeless.get(lost);
    if (known) throw known;
    const { facts } = lost;
    const draft: Draft = {};
    this.#context.runtime.log.warn('Rebuilding a file from the source', { key: facts.key });
    try {
      const found = await this.#refill(draft, facts);
      this.#adopt(lost, draft.file, found);
      if (!this.hasWork) this.#absentSinceMs = undefined;
    } catch (error) {
      draft.file?.lose();
      const isFinal = error instanceof Stall && !(error instanceof Transient);
      if (isFinal && ['RecordsGone', 'LimitExceeded'].includes(error.reason)) this.#hopeless.set(lost, error);
      throw error;
    }
  }

  /** Only once the loss is confirmed: a fenced worker finds uploads gone because its successor completed them. */
  #next(): DataFile | undefined {
    return this.#ledger.files.all.find((file) => file.confirmed?.status === 'lost');
  }

  #refill(draft: Draft, facts: FileFacts): Promise<Range[]> {
    const { source, registry, job, signal } = this.#context;
    if (facts.recipe.isolation !== job.isolation) throw isolationChanged(facts);
    return replay(facts, {
      source,
      sourceId: this.#ledger.origin.source,
      onAbsent: (topic) => this.#doubtAbsence(facts, topic),
      registry,
      take: (sorted) =>
        (draft.file ??= new DataFile(this.#context, facts, { columns: sorted.columns })).appendKnown(
          sorted.row,
        ),
      pause: async () => {
        if (draft.file?.writer?.needsCheckpoint) throw tooManyParts(facts);
        await waitForMemory(this.#context, this.#ledger.files);
        signal.throwIfAborted();
        this.#onProgress();
      },
    });
  }

  /** One broker's word may be stale, and giving records up cannot be undone. */
  #doubtAbsence({ key }: FileFacts, topic: string): void {
    const { job, runtime } = this.#context;
    const nowMs = runtime.clock.now();
    if (job.skipsDataLoss && nowMs - (this.#absentSinceMs ??= nowMs) >= ABSENCE_MS) return;
    throw new Transient({
      reason: 'RecordsGone',
      problem: `${key} must be rebuilt, and the source lacks the topic ${topic} or one of its partitions.`,
      remedy: SKIP_REMEDY,
    });
  }

  #adopt(lost: DataFile, file: DataFile | undefined, found: readonly Range[]): void {
    const { job, health, changed } = this.#context;
    const changes = lost.facts.ranges
      .map((before, at) => ({ before, now: found[at] ?? before }))
      .filter(({ before, now }) => now.records !== before.records || now.digest !== before.digest);
    if (changes[0] && !job.skipsDataLoss) throw recordsGone(lost.key, changes[0]);
    for (const { before, now } of changes) {
      const { topic, partition, topicId, firstOffset, lastOffset, recordsBefore, recordsThrough } = before;
      const records = Math.max(0, before.records - now.records);
      const span = {
        fromOffset: firstOffset,
        toOffset: lastOffset + 1,
        lost: { records, recordsBefore, recordsThrough },
      };
      this.#ledger.noteGap({ topic, partition, topicId, reason: 'RecordsGone', ...span }, lost.facts.resets);
    }

    const ranges = found.filter(({ records }) => records > 0);
    this.#ledger.files.remove(lost);
    if (file) {
      file.replaceRanges(ranges);
      void this.#ledger.files.close(file);
      this.#ledger.files.add(file);
      health.counters.rebuiltFiles++;
    }
    this.#ledger.noteChange();
    this.#context.requestSweep();
    changed.notify();
  }
}

function recordsGone(key: string, { before, now }: { before: Range; now: Range }): Stall {
  const { topic, partition, firstOffset, lastOffset, records } = before;
  const finding = now.records < records ? `has only ${now.records} of them` : 'has other records there';
  return new Stall({
    reason: 'RecordsGone',
    problem: `${key} must be rebuilt. It had ${records} records of ${topic}/${partition} from offset ${firstOffset} to ${lastOffset}, and the source ${finding}.`,
    remedy: SKIP_REMEDY,
  });
}

function isolationChanged({ key, recipe }: FileFacts): Stall {
  return new Stall({
    reason: 'SourceChanged',
    problem: `${key} must be rebuilt, and was read with another isolation level.`,
    remedy: `Set source.kafka.isolation back to ${recipe.isolation} until it is published.`,
  });
}

function tooManyParts({ key }: FileFacts): Stall {
  return new Stall({
    reason: 'LimitExceeded',
    problem: `${key} must be rebuilt, and needs more parts than an upload can have.`,
    remedy: 'Raise spec.oss.partSize.',
  });
}
