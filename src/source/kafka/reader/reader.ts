import { setMaxListeners } from 'node:events';
import { type Stall, Transient } from '../../../platform/errors.ts';
import type { Runtime } from '../../../platform/runtime.ts';
import { type Partition, partitionName, type Position, type Reader, type Slice } from '../../source.ts';
import type { Cluster } from '../cluster.ts';
import { KIB, MIB } from '../limits.ts';
import type { Isolation } from '../options.ts';
import { type Address, addressText } from '../protocol/metadata.ts';
import { BatchCursor, type Chunk } from '../records/cursor.ts';
import { Arena, ARENA_BYTES } from './arena.ts';
import { Assignment } from './assignment.ts';
import { type FetchContext, Fetcher } from './fetcher.ts';
import { type RouteContext, Router } from './router.ts';

const LASTING_TROUBLE_MS = 30_000;
const LEAST_FETCH_BYTES = 256 * KIB;
const MOST_FETCH_BYTES = 4 * MIB;

interface Delivery {
  readonly assignment: Assignment;
  readonly chunk: Chunk;
  readonly release: () => void;
}

/** It waits its turn in the queue, so that what was fetched before it is read first. */
interface Fault {
  readonly assignment: Assignment;
  readonly stall: Stall;
}

/**
 * An assignment goes from the router to its leader's fetcher, which checks that the log continues and then
 * queues chunks for `poll`. Any trouble sends it back to the router.
 */
export class KafkaReader implements Reader {
  readonly #cluster: Cluster;
  readonly #runtime: Runtime;
  readonly #onClose: () => void;
  readonly #context: FetchContext & RouteContext;
  readonly #router: Router;
  readonly #fetchers = new Map<string, Fetcher>();
  readonly #assignments = new Map<string, Assignment>();
  readonly #queue: (Delivery | Fault)[] = [];
  readonly #cursor = new BatchCursor();
  readonly #closing = new AbortController();
  #current: Delivery | undefined;
  #crashed: { readonly error: unknown } | undefined;
  #wake: (() => void) | undefined;

  constructor(
    cluster: Cluster,
    { clusterId, isolation }: { clusterId: string | undefined; isolation: Isolation },
    runtime: Runtime,
    onClose: () => void,
  ) {
    this.#cluster = cluster;
    this.#runtime = runtime;
    this.#onClose = onClose;
    // Every broker's fetcher may sleep on it.
    setMaxListeners(0, this.#closing.signal);
    this.#context = {
      arena: new Arena(),
      clusterId,
      isolation,
      clock: runtime.clock,
      signal: this.#closing.signal,
      // What does not fit the arena waits in the kernel's buffers, so many brokers are each asked for less.
      fetchBytes: () =>
        Math.min(
          MOST_FETCH_BYTES,
          Math.max(LEAST_FETCH_BYTES, Math.floor(ARENA_BYTES / 2 / this.#fetchers.size)),
        ),
      route: (assignment, leader) => this.#fetcherAt(leader).add(assignment),
      deliver: (assignment, chunk, release) => this.#enqueue({ assignment, chunk, release }),
      giveBack: (assignment, why) => this.#takeBack(assignment, why),
      crash: (error) => {
        this.#crashed ??= { error };
        this.#wake?.();
      },
    };
    this.#router = new Router(cluster, runtime, this.#context);
  }

  assign(position: Position): void {
    if (this.#closed) return;
    this.unassign(position);
    const assignment = new Assignment(position);
    this.#assignments.set(partitionName(position), assignment);
    this.#router.add(assignment);
  }

  unassign(partition: Partition): void {
    const assignment = this.#assignments.get(partitionName(partition));
    if (!assignment) return;
    this.#assignments.delete(partitionName(partition));
    assignment.dropped = true;
    this.#router.remove(assignment);
    for (const fetcher of this.#fetchers.values()) fetcher.remove(assignment);
  }

  async poll(waitMs: number): Promise<Slice | undefined> {
    const ready = this.#take();
    if (ready || this.#closed) return ready;
    const wait = { over: false };
    const cancel = this.#runtime.clock.after(waitMs, () => {
      wait.over = true;
      this.#wake?.();
    });
    try {
      for (;;) {
        await new Promise<void>((resolve) => (this.#wake = resolve));
        const slice = this.#take();
        if (slice || wait.over || this.#closing.signal.aborted) return slice;
      }
    } finally {
      cancel();
    }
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
    this.#wake?.();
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
        this.#cursor.load(item.chunk);
        return this.#cursor;
      }
    }
    return undefined;
  }

  #enqueue(item: Delivery | Fault): void {
    this.#queue.push(item);
    this.#wake?.();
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
    this.#router.add(assignment);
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
    const fetcher = new Fetcher(() => this.#cluster.connect(address), this.#context);
    this.#fetchers.set(key, fetcher);
    return fetcher;
  }
}
