import { type Clock, sleep } from '../../../platform/clock.ts';
import { Stall } from '../../../platform/errors.ts';
import { partitionFailure, topicIn, unavailable } from '../failures.ts';
import { KIB, MIB } from '../limits.ts';
import type { Isolation } from '../options.ts';
import { type FetchAnswer, fetchRecords } from '../protocol/fetch.ts';
import { metadata } from '../protocol/metadata.ts';
import type { CompletedFetch } from '../records/cursor.ts';
import type { Connection } from '../transport/connection.ts';
import { type Assignment, completeFetch } from './assignment.ts';
import type { BufferPool, Allocation } from './buffer-pool.ts';
import { validatePositions } from './validation.ts';

const PARTITION_MAX_BYTES = MIB;
/** A fetcher may hold the response that is being read and one more. */
const MAX_UNREAD_RESPONSES = 2;
/** A broker holds a fetch until a record arrives. The wait doubles after each empty fetch, between these bounds. */
const SHORTEST_WAIT_MS = 500;
const LONGEST_WAIT_MS = 8000;
/**
 * After a response smaller than this, the fetcher pauses to let records gather. Each fetch
 * costs CPU time, and files need no low latency.
 */
const TRICKLE_BYTES = 64 * KIB;
const TRICKLE_PAUSE_MS = 50;
const LONGEST_THROTTLE_MS = 60_000;

export interface FetchContext {
  readonly pool: BufferPool;
  readonly isolation: Isolation;
  readonly clock: Clock;
  readonly signal: AbortSignal;
  fetchBytes(): number;
  deliver(assignment: Assignment, completed: CompletedFetch, release: () => void): void;
  /** Returns to the reader an assignment that this broker cannot serve. */
  giveBack(assignment: Assignment, why: Stall): void;
  crash(error: unknown): void;
}

/** Fetches the partitions that one broker leads. */
export class Fetcher {
  readonly #connect: () => Connection;
  readonly #context: FetchContext;
  readonly #unvalidated = new Set<Assignment>();
  /**
   * The partitions in fetch order. A broker fills its response from the front, so
   * one that got records moves to the back.
   */
  readonly #rotation = new Set<Assignment>();
  #connection: Connection;
  #running = false;
  #unreadResponses = 0;
  #waitMs = SHORTEST_WAIT_MS;
  #longWait: 'no' | 'waiting' | 'interrupted' = 'no';

  constructor(connect: () => Connection, context: FetchContext) {
    this.#connect = connect;
    this.#context = context;
    this.#connection = connect();
  }

  get idle(): boolean {
    return !this.#running && !this.#hasWork();
  }

  add(assignment: Assignment): void {
    this.#unvalidated.add(assignment);
    this.#waitMs = SHORTEST_WAIT_MS;
    // Only closing the connection ends a waiting fetch early. That is not worth it for a partition that keeps failing.
    if (this.#longWait === 'waiting' && (assignment.trouble?.failures ?? 0) <= 2) {
      this.#longWait = 'interrupted';
      this.#connection.close();
    }
    this.#start();
  }

  remove(assignment: Assignment): void {
    this.#unvalidated.delete(assignment);
    this.#rotation.delete(assignment);
  }

  close(): void {
    this.#unvalidated.clear();
    this.#rotation.clear();
    this.#connection.close();
  }

  #hasWork(): boolean {
    return this.#unvalidated.size + this.#rotation.size > 0;
  }

  #start(): void {
    if (this.#running) return;
    this.#running = true;
    // The loop starts in a microtask, so that partitions that are added together share a fetch.
    queueMicrotask(() => void this.#run().catch((error: unknown) => this.#context.crash(error)));
  }

  async #run(): Promise<void> {
    while (this.#hasWork() && this.#unreadResponses < MAX_UNREAD_RESPONSES) {
      try {
        if (this.#longWait === 'interrupted' || (this.#connection.closed && this.#rotation.size === 0)) {
          this.#connection = this.#connect();
        }
        this.#longWait = 'no';
        await (this.#unvalidated.size > 0 ? this.#validate() : this.#fetch());
      } catch (error) {
        if (!(error instanceof Stall)) throw error;
        // Another broker may answer at this address next, so each partition's leader is
        // looked up and its position validated again.
        if (this.#longWait !== 'interrupted') this.#giveBackAll(error);
      }
    }
    this.#running = false;
  }

  #giveBackAll(why: Stall): void {
    this.#longWait = 'no';
    for (const assignment of [...this.#unvalidated, ...this.#rotation]) this.#giveBack(assignment, why);
  }

  #giveBack(assignment: Assignment, why: Stall): void {
    this.remove(assignment);
    this.#context.giveBack(assignment, why);
  }

  async #validate(): Promise<void> {
    const assignments = [...this.#unvalidated];
    const faults = await validatePositions(this.#connection, assignments, this.#context.isolation);
    for (const [at, assignment] of assignments.entries()) {
      if (!this.#unvalidated.delete(assignment)) continue;
      const fault = faults[at];
      if (fault) {
        this.#giveBack(assignment, fault);
      } else {
        assignment.suspicion = undefined;
        this.#rotation.add(assignment);
      }
    }
  }

  async #fetch(): Promise<void> {
    const { pool, isolation, clock, signal } = this.#context;
    const positions = [...this.#rotation];
    const maxWaitMs = this.#waitMs;
    const maxBytes = this.#context.fetchBytes();
    const request = fetchRecords({
      positions,
      isolation,
      maxWaitMs,
      maxBytes,
      partitionMaxBytes: PARTITION_MAX_BYTES,
    });
    this.#waitMs = Math.min(maxWaitMs * 2, LONGEST_WAIT_MS);
    if (maxWaitMs > SHORTEST_WAIT_MS) this.#longWait = 'waiting';
    const allocation = pool.allocation();
    const hold = this.#share(allocation);
    const release = hold();
    let pauseMs: number;
    try {
      const answer = await this.#connection.send(request, allocation);
      if (this.#longWait === 'waiting') this.#longWait = 'no';
      if (answer.errorCode !== 0 && positions[0]) throw partitionFailure(positions[0], answer.errorCode);
      if (!answer.byTopicId) await this.#confirmTopics(positions, answer);
      const trickling = this.#distribute(positions, answer, hold);
      pauseMs = Math.max(trickling ? TRICKLE_PAUSE_MS : 0, Math.min(answer.throttleMs, LONGEST_THROTTLE_MS));
    } finally {
      release();
    }
    if (pauseMs > 0) await sleep(clock, pauseMs, signal);
  }

  /**
   * Counts the users of a response. The returned function adds one and returns its
   * release; the last release frees the memory.
   */
  #share(allocation: Allocation): () => () => void {
    let holds = 0;
    const release = (): void => {
      if (--holds > 0) return;
      allocation.release();
      this.#unreadResponses -= 1;
      this.#start();
    };
    this.#unreadResponses += 1;
    return () => {
      holds += 1;
      return release;
    };
  }

  /**
   * Kafka 2.8 and 3.0 have topic ids but fetch by name, so records are trusted only
   * if the id is unchanged after the fetch.
   */
  async #confirmTopics(asked: readonly Assignment[], answer: FetchAnswer): Promise<void> {
    const served = asked.filter((one) => one.topicId !== undefined && answer.of(one)?.records.length);
    if (served.length === 0) return;
    const now = await this.#connection.send(metadata(served.map(({ topic }) => topic)));
    for (const assignment of served) {
      const topic = topicIn(now, assignment.topic);
      if (topic instanceof Stall) this.#giveBack(assignment, topic);
      else if (assignment.isForeign(topic.id)) {
        this.#giveBack(assignment, unavailable(`The id of topic ${assignment.topic} has changed.`));
      }
    }
  }

  /** Delivers each partition's records. Returns true if the response was small and no partition has more to fetch. */
  #distribute(asked: readonly Assignment[], answer: FetchAnswer, hold: () => () => void): boolean {
    let bytes = 0;
    let behind = false;
    for (const assignment of asked) {
      const fetched = answer.of(assignment);
      const first = bytes === 0;
      bytes += fetched?.records.length ?? 0;
      // Over its quota, a client gets an answer with no partitions.
      const isThrottled = !fetched && answer.throttleMs > 0;
      if (isThrottled || !this.#rotation.has(assignment)) continue;
      const completed = completeFetch(assignment, fetched, this.#context.isolation, first);
      if (completed instanceof Stall) {
        this.#giveBack(assignment, completed);
        continue;
      }
      assignment.trouble = undefined;
      if (!completed) continue;
      behind ||= assignment.offset < completed.endOffset;
      this.#waitMs = SHORTEST_WAIT_MS;
      this.#rotation.delete(assignment);
      this.#rotation.add(assignment);
      this.#context.deliver(assignment, completed, hold());
    }
    return bytes < TRICKLE_BYTES && !behind;
  }
}
