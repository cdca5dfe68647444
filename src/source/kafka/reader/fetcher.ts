import { type Clock, sleep } from '../../../platform/clock.ts';
import { Stall } from '../../../platform/errors.ts';
import { partitionFailure, topicIn, unavailable } from '../failures.ts';
import { KIB, MIB } from '../limits.ts';
import type { Isolation } from '../options.ts';
import { type FetchAnswer, fetchRecords } from '../protocol/fetch.ts';
import { metadata } from '../protocol/metadata.ts';
import type { Chunk } from '../records/cursor.ts';
import type { Connection } from '../transport/connection.ts';
import type { Arena, Lease } from './arena.ts';
import type { Assignment } from './assignment.ts';
import { checkContinuity } from './continuity.ts';
import { takeChunk } from './intake.ts';

const PARTITION_MAX_BYTES = MIB;
/** One being read, and one ahead. */
const MAX_UNREAD_RESPONSES = 2;
/** The broker holds a fetch until a record comes. The wait doubles while none does. */
const SHORTEST_WAIT_MS = 500;
const LONGEST_WAIT_MS = 8000;
/** A trickle is fetched in gulps: files need no low latency, and each fetch has its price. */
const TRICKLE_BYTES = 64 * KIB;
const TRICKLE_PAUSE_MS = 50;
const LONGEST_THROTTLE_MS = 60_000;

export interface FetchContext {
  readonly arena: Arena;
  readonly isolation: Isolation;
  readonly clock: Clock;
  readonly signal: AbortSignal;
  fetchBytes(): number;
  deliver(assignment: Assignment, chunk: Chunk, release: () => void): void;
  /** Takes back an assignment that this broker cannot serve. */
  giveBack(assignment: Assignment, why: Stall): void;
  crash(error: unknown): void;
}

/** Fetches the partitions that one broker leads. */
export class Fetcher {
  readonly #connect: () => Connection;
  readonly #context: FetchContext;
  readonly #unchecked = new Set<Assignment>();
  /** In fetch order. A broker fills its response from the front, so whoever is served goes to the back. */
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
    this.#unchecked.add(assignment);
    this.#waitMs = SHORTEST_WAIT_MS;
    // Only hanging up ends a fetch early. That is not worth it for a partition that keeps failing.
    if (this.#longWait === 'waiting' && (assignment.trouble?.failures ?? 0) <= 2) {
      this.#longWait = 'interrupted';
      this.#connection.close();
    }
    this.#start();
  }

  remove(assignment: Assignment): void {
    this.#unchecked.delete(assignment);
    this.#rotation.delete(assignment);
  }

  close(): void {
    this.#unchecked.clear();
    this.#rotation.clear();
    this.#connection.close();
  }

  #hasWork(): boolean {
    return this.#unchecked.size + this.#rotation.size > 0;
  }

  #start(): void {
    if (this.#running) return;
    this.#running = true;
    // Later, so that partitions added together are fetched together.
    queueMicrotask(() => void this.#run().catch((error: unknown) => this.#context.crash(error)));
  }

  async #run(): Promise<void> {
    while (this.#hasWork() && this.#unreadResponses < MAX_UNREAD_RESPONSES) {
      try {
        if (this.#longWait === 'interrupted' || (this.#connection.closed && this.#rotation.size === 0)) {
          this.#connection = this.#connect();
        }
        this.#longWait = 'no';
        await (this.#unchecked.size > 0 ? this.#check() : this.#fetch());
      } catch (error) {
        if (!(error instanceof Stall)) throw error;
        // Another process may answer at this address next, so everything is routed and checked anew.
        if (this.#longWait !== 'interrupted') this.#giveBackAll(error);
      }
    }
    this.#running = false;
  }

  #giveBackAll(why: Stall): void {
    this.#longWait = 'no';
    for (const assignment of [...this.#unchecked, ...this.#rotation]) this.#giveBack(assignment, why);
  }

  #giveBack(assignment: Assignment, why: Stall): void {
    this.remove(assignment);
    this.#context.giveBack(assignment, why);
  }

  async #check(): Promise<void> {
    const assignments = [...this.#unchecked];
    const faults = await checkContinuity(this.#connection, assignments, this.#context.isolation);
    for (const [at, assignment] of assignments.entries()) {
      if (!this.#unchecked.delete(assignment)) continue;
      const fault = faults[at];
      if (fault) {
        this.#giveBack(assignment, fault);
      } else {
        assignment.doubt = undefined;
        this.#rotation.add(assignment);
      }
    }
  }

  async #fetch(): Promise<void> {
    const { arena, isolation, clock, signal } = this.#context;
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
    const lease = arena.lease();
    const hold = this.#share(lease);
    const release = hold();
    let pauseMs: number;
    try {
      const answer = await this.#connection.send(request, lease);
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

  /** Gives a function that takes a hold on the response. Its memory is released with the last hold. */
  #share(lease: Lease): () => () => void {
    let holds = 0;
    const release = (): void => {
      if (--holds > 0) return;
      lease.release();
      this.#unreadResponses -= 1;
      this.#start();
    };
    this.#unreadResponses += 1;
    return () => {
      holds += 1;
      return release;
    };
  }

  /** Kafka 2.8 and 3.0 have topic ids but fetch by name. An id that is unchanged afterwards clears the records. */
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

  /** Tells whether the response was a trickle: small, and with nothing more behind it. */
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
      const chunk = takeChunk(assignment, fetched, this.#context.isolation, first);
      if (chunk instanceof Stall) {
        this.#giveBack(assignment, chunk);
        continue;
      }
      assignment.trouble = undefined;
      if (!chunk) continue;
      behind ||= assignment.offset < chunk.endOffset;
      this.#waitMs = SHORTEST_WAIT_MS;
      this.#rotation.delete(assignment);
      this.#rotation.add(assignment);
      this.#context.deliver(assignment, chunk, hold());
    }
    return bytes < TRICKLE_BYTES && !behind;
  }
}
