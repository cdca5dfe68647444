import type { FileFacts, PublishedFile, Range } from '../checkpoint/state.ts';
import type { Destination } from '../destination/destination.ts';
import { messageOf, Stall } from '../platform/errors.ts';
import { partitionName } from '../source/source.ts';
import { locateAll } from '../worker/read/offsets.ts';
import { replay, type ReplayOptions, type Selection } from '../worker/read/replay.ts';
import { Contents } from './contents.ts';
import type { Fault, PartitionHistory } from './coverage.ts';

const EVERY_RECORD = {
  format: { type: 'lines', compression: 'none' },
  partitioning: { layout: '', timeFrom: 'record', timeZone: 'UTC' },
} as const;
const COMPACTION_HINT = 'unless the topic is compacted, the file is wrong';

/** The source's logs, by partition name. */
type Logs = ReadonlyMap<string, { readonly topicId: string | undefined; readonly earliest: number }>;

interface Sources extends Pick<ReplayOptions, 'source' | 'registry'> {
  readonly destination: Destination;
}

/** Compares files with what the source has now. */
export class DeepCheck {
  readonly #sources: Sources;
  readonly #sourceId: string;
  readonly #logs: Logs;

  private constructor(sources: Sources, sourceId: string, logs: Logs) {
    this.#sources = sources;
    this.#sourceId = sourceId;
    this.#logs = logs;
  }

  static async open(sources: Sources): Promise<DeepCheck> {
    const { source } = sources;
    const { id, partitions } = await source.describe();
    const starts = await locateAll(source, partitions, 'earliest');
    const logs = partitions.map(
      (each, at) => [partitionName(each), { topicId: each.topicId, earliest: starts[at] ?? 0 }] as const,
    );
    return new DeepCheck(sources, id, new Map(logs));
  }

  /** Gives false once retention, or a topic's deletion, has taken some of its records. */
  canCompare({ recipe, ranges }: FileFacts): boolean {
    return recipe.source === this.#sourceId && ranges.every((range) => this.#stillHas(range));
  }

  async fileFaults(file: PublishedFile): Promise<Fault[]> {
    const fault = (message: string): Fault[] => [{ kind: 'contents', keys: [file.key], message }];
    const contents = new Contents(file);
    const found = await this.#replay(file, (row) => contents.expect(row));
    const [has, had] = [recordsIn(found), recordsIn(file.ranges)];
    if (has !== had) return fault(`it has ${had} records where the source has ${has}; ${COMPACTION_HINT}`);
    try {
      const isSame = await contents.matches(() => this.#sources.destination.read(file.key, file.bytes));
      return isSame ? [] : fault("its rows differ from the source's records");
    } catch (error) {
      if (error instanceof Stall) throw error;
      return fault(`it cannot be read: ${messageOf(error)}`);
    }
  }

  /** Files that each match can still leave records out between them, so count the partition as a whole. */
  async partitionFaults(partition: PartitionHistory): Promise<Fault[]> {
    const ranges = partition.segments
      .flatMap(({ range }) => range ?? [])
      .sort((left, right) => left.firstOffset - right.firstOffset);
    const first = ranges.find((range) => this.#stillHas(range));
    const last = ranges.toSorted((left, right) => left.lastOffset - right.lastOffset).at(-1);
    if (!first || !last || partition.total === undefined || partition.gaps.length > 0) return [];
    const whole = { ...first, lastOffset: last.lastOffset, leaderEpoch: undefined };
    const config = { source: this.#sourceId, ...EVERY_RECORD };
    const all = { recipe: config, directory: '', openedAtMs: 0, ranges: [whole] };
    const has = recordsIn(await this.#replay(all, () => undefined));
    const dropped = (last.droppedThrough ?? 0) - (first.droppedBefore ?? 0);
    const absent = has - dropped - (last.recordsThrough - first.recordsBefore);
    if (absent <= 0) return [];
    const message = `${partition.name}, offsets ${first.firstOffset} to ${last.lastOffset}: the source has ${absent} records that the job never read`;
    return [{ kind: 'gap', keys: [], message }];
  }

  #replay(selection: Selection, take: ReplayOptions['take']): Promise<Range[]> {
    return replay(selection, {
      ...this.#sources,
      sourceId: this.#sourceId,
      onAbsent: () => undefined,
      pause: () => Promise.resolve(),
      take,
    });
  }

  #stillHas(range: Range): boolean {
    const log = this.#logs.get(partitionName(range));
    return (
      log !== undefined && log.earliest <= range.firstOffset && (range.topicId ?? log.topicId) === log.topicId
    );
  }
}

function recordsIn(ranges: readonly Range[]): number {
  return ranges.reduce((sum, { records }) => sum + records, 0);
}
