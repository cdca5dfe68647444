import { sleep } from '../../../platform/clock.ts';
import { Stall } from '../../../platform/errors.ts';
import { type Backoff, backoffMs } from '../../../platform/retry.ts';
import type { Runtime } from '../../../platform/runtime.ts';
import { partitionName, sourceChanged } from '../../source.ts';
import type { Brokers } from '../brokers.ts';
import { leaderIn, topicIn, unavailable } from '../failures.ts';
import type { Address, Leader, Metadata, TopicMetadata } from '../protocol/metadata.ts';
import type { Assignment } from './assignment.ts';

const RETRY: Backoff = { firstMs: 50, maxMs: 2000 };
const FAILURES_BEFORE_ASKING_ELSEWHERE = 3;

export interface LookupContext {
  clusterId: string | undefined;
  readonly signal: AbortSignal;
  onLeader(assignment: Assignment, leader: Address): void;
  giveBack(assignment: Assignment, why: Stall): void;
  crash(error: unknown): void;
}

/** Finds the leaders of partitions that no fetcher has. One metadata request serves all that are waiting. */
export class LeaderLookup {
  readonly #brokers: Brokers;
  readonly #runtime: Runtime;
  readonly #context: LookupContext;
  readonly #waiting = new Set<Assignment>();
  #running = false;

  constructor(brokers: Brokers, runtime: Runtime, context: LookupContext) {
    this.#brokers = brokers;
    this.#runtime = runtime;
    this.#context = context;
  }

  add(assignment: Assignment): void {
    this.#waiting.add(assignment);
    if (this.#running) return;
    this.#running = true;
    // The loop starts in a microtask, so that partitions that are added together share a request.
    queueMicrotask(() => void this.#run().catch((error: unknown) => this.#context.crash(error)));
  }

  remove(assignment: Assignment): void {
    this.#waiting.delete(assignment);
  }

  async #run(): Promise<void> {
    const { clock, random } = this.#runtime;
    while (this.#waiting.size > 0) {
      const failures = this.#waiting
        .values()
        .reduce((least, one) => Math.min(least, one.trouble?.failures ?? 0), Infinity);
      if (failures > 0) await sleep(clock, backoffMs(RETRY, failures, random), this.#context.signal);
      if (failures >= FAILURES_BEFORE_ASKING_ELSEWHERE) this.#brokers.preferAnother();
      await this.#round([...this.#waiting]);
    }
    this.#running = false;
  }

  async #round(assignments: readonly Assignment[]): Promise<void> {
    const metadata = await this.#metadataFor(assignments);
    for (const assignment of assignments) {
      if (!this.#waiting.delete(assignment)) continue;
      const topic = metadata instanceof Stall ? metadata : topicIn(metadata, assignment.topic);
      const leader = topic instanceof Stall ? topic : chooseLeader(assignment, topic);
      if (leader instanceof Stall) {
        this.#context.giveBack(assignment, leader);
      } else {
        assignment.currentEpoch = leader.epoch;
        this.#context.onLeader(assignment, leader.address);
      }
    }
  }

  async #metadataFor(assignments: readonly Assignment[]): Promise<Metadata | Stall> {
    try {
      const metadata = await this.#brokers.metadata(assignments.map(({ topic }) => topic));
      const clusterId = (this.#context.clusterId ??= metadata.clusterId);
      return metadata.clusterId === clusterId ? metadata : sourceChanged(clusterId, metadata.clusterId);
    } catch (error) {
      if (error instanceof Stall) return error;
      throw error;
    }
  }
}

function chooseLeader(assignment: Assignment, topic: TopicMetadata): Leader | Stall {
  const leader = leaderIn(topic, assignment);
  if (assignment.isForeign(topic.id)) {
    // One broker's metadata may be stale, so the leader must confirm the new id. If the
    // partition is gone, partition 0's leader does.
    assignment.suspicion = 'recreated';
    return topic.leaders.has(assignment.partition) ? leader : (topic.leaders.get(0) ?? leader);
  }
  if (leader instanceof Stall) return leader;
  const { topicId, leaderEpoch = 0 } = assignment;
  // A former leader may have a shorter log, and would wrongly report our offset as out of range.
  if (topicId !== undefined && (leader.epoch ?? Infinity) < leaderEpoch) {
    return unavailable(
      `Kafka names a leader of ${partitionName(assignment)} from before epoch ${leaderEpoch}, which the job has read.`,
      'Check the health of the Kafka cluster. If it was restored from a backup, set a new resetToken.',
    );
  }
  if (topicId === undefined && (leader.epoch ?? Infinity) >= leaderEpoch) assignment.topicId = topic.id;
  return leader;
}
