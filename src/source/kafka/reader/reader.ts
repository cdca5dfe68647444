import { setMaxListeners } from 'node:events';
import { Condition } from '../../../platform/concurrency.ts';
import { type Stall, Transient } from '../../../platform/errors.ts';
import type { Runtime } from '../../../platform/runtime.ts';
import { type Partition, partitionName, type Position, type Reader, type Slice } from '../../source.ts';
import type { Brokers } from '../brokers.ts';
import { KIB, MIB } from '../limits.ts';
import type { Isolation } from '../options.ts';
import { type Address, addressText } from '../protocol/metadata.ts';
import { BatchCursor, type CompletedFetch } from '../records/cursor.ts';
import { Assignment } from './assignment.ts';
import { BufferPool, BUFFER_POOL_BYTES } from './buffer-pool.ts';
import { type FetchContext, Fetcher } from './fetcher.ts';
import { type LookupContext, LeaderLookup } from './leader-lookup.ts';

const LASTING_TROUBLE_MS = 30_000;
const LEAST_FETCH_BYTES = 256 * KIB;
const MOST_FETCH_BYTES = 4 * MIB;

interface Delivery {
  readonly assignment: Assignment;
  readonly completed: CompletedFetch;
  readonly release: () => void;
}

/** A stall is queued like a delivery, so that the records fetched before it are read first. */
interface Fault {
  readonly assignment: Assignment;
  readonly stall: Stall;
}

/**
 * Reads the assigned partitions. The leader lookup passes each assignment to the fetcher of its leader, which
 * validates the position and then queues completed fetches for `poll`. After a transient failure the assignment
 * goes back to the lookup.
 */
export class KafkaReader implements Reader {
  readonly #brokers: Brokers;
  readonly #runtime: Runtime;
  readonly #onClose: () => void;
  readonly #context: FetchContext & LookupContext;
  readonly #lookup: LeaderLookup;
  readonly #fetchers = new Map<string, Fetcher>();
  readonly #assignments = new Map<string, Assignment>();
  readonly #queue: (Delivery | Fault)[] = [];
  readonly #cursor = new BatchCursor();
  readonly #closing = new AbortController();
  readonly #changed: Condition;
  #current: Delivery | undefined;
  #crashed: { readonly error: unknown } | undefined;

  constructor(
    brokers: Brokers,
    { clusterId, isolation }: { clusterId: string | undefined; isolation: Isolation },
    runtime: Runtime,
    onClose: () => void,
  ) {
    this.#brokers = brokers;
    this.#runtime = runtime;
    this.#onClose = onClose;
    // Closing must end a poll without an error, so the condition gets a signal that never aborts.
    this.#changed = new Condition(runtime.clock, new AbortController().signal);
    // Every broker's fetcher may listen on this signal at once, which would trigger Node's warning about leaks.
    setMaxListeners(0, this.#closing.signal);
    this.#context = {
      pool: new BufferPool(),
      clusterId,
      isolation,
      clock: runtime.clock,
      signal: this.#closing.signal,
      // A response that does not fit the pool waits in the kernel's buffers, so
      // with more brokers each is asked for less.
      fetchBytes: () =>
        Math.min(
          MOST_FETCH_BYTES,
          Math.max(LEAST_FETCH_BYTES, Math.floor(BUFFER_POOL_BYTES / 2 / this.#fetchers.size)),
        ),
      onLeader: (assignment, leader) => this.#fetcherAt(leader).add(assignment),
      deliver: (assignment, completed, release) => this.#enqueue({ assignment, completed, release }),
      giveBack: (assignment, why) => this.#takeBack(assignment, why),
      crash: (error) => {
        this.#crashed ??= { error };
        this.#changed.notify();
      },
    };
    this.#lookup = new LeaderLookup(brokers, runtime, this.#context);
  }

  assign(position: Position): void {
    if (this.#closed) return;
    this.unassign(position);
    const assignment = new Assignment(position);
    this.#assignments.set(partitionName(position), assignment);
    this.#lookup.add(assignment);
  }

  unassign(partition: Partition): void {
    const assignment = this.#assignments.get(partitionName(partition));
    if (!assignment) return;
    this.#assignments.delete(partitionName(partition));
    assignment.dropped = true;
    this.#lookup.remove(assignment);
    for (const fetcher of this.#fetchers.values()) fetcher.remove(assignment);
  }

  async poll(waitMs: number): Promise<Slice | undefined> {
    let slice = this.#take();
    if (slice || this.#closed) return slice;
    await this.#changed.until(() => (slice = this.#take()) !== undefined || this.#closed, waitMs);
    return slice;
  }

  trouble(): Stall | undefined {
    const lastingSinceMs = this.#runtime.clock.now() - LASTING_TROUBLE_MS;
    return this.#assignments.values().find(({ trouble }) => trouble && trouble.sinceMs <= lastingSinceMs)
      ?.trouble?.latest;
  }

  close(): void {
    this.#closing.abort();
    for (const fetcher of this.#fetchers.values()) fetcher.close();
    this.#fetchers.clear();
    for (const assignment of this.#assignments.values()) this.unassign(assignment);
    this.#queue.length = 0;
    this.#changed.notify();
    this.#onClose();
  }

  get #closed(): boolean {
    return this.#closing.signal.aborted;
  }

  #take(): Slice | undefined {
    if (this.#closed) return undefined;
    if (this.#crashed) throw this.#crashed.error;
    if (this.#current?.assignment.dropped === false && this.#cursor.resume()) return this.#cursor;
    this.#cursor.clear();
    this.#current?.release();
    this.#current = undefined;
    return this.#dequeue();
  }

  #dequeue(): Slice | undefined {
    for (let item = this.#queue.shift(); item; item = this.#queue.shift()) {
      if ('stall' in item) {
        if (!item.assignment.dropped) throw item.stall;
      } else if (item.assignment.dropped) {
        item.release();
      } else {
        this.#current = item;
        this.#cursor.load(item.completed);
        return this.#cursor;
      }
    }
    return undefined;
  }

  #enqueue(item: Delivery | Fault): void {
    this.#queue.push(item);
    this.#changed.notify();
  }

  #takeBack(assignment: Assignment, why: Stall): void {
    if (assignment.dropped) return;
    // One deleted topic must not stop the others, and it may be about to come back.
    if (!(why instanceof Transient) && why.reason !== 'TopicNotFound') {
      assignment.trouble = undefined;
      this.#enqueue({ assignment, stall: why });
      return;
    }
    const { sinceMs = this.#runtime.clock.now(), failures = 0 } = assignment.trouble ?? {};
    assignment.trouble = { sinceMs, failures: failures + 1, latest: why };
    if (failures === 0) {
      this.#runtime.log.debug('Fetching is interrupted', {
        partition: partitionName(assignment),
        why: why.problem,
      });
    }
    this.#lookup.add(assignment);
  }

  #fetcherAt(address: Address): Fetcher {
    const key = addressText(address);
    const known = this.#fetchers.get(key);
    if (known) return known;
    for (const [other, fetcher] of this.#fetchers) {
      if (!fetcher.idle) continue;
      fetcher.close();
      this.#fetchers.delete(other);
    }
    const fetcher = new Fetcher(() => this.#brokers.connect(address), this.#context);
    this.#fetchers.set(key, fetcher);
    return fetcher;
  }
}
