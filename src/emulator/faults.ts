import type { ServerResponse } from 'node:http';
import { OssError } from './errors.ts';
import type { JournalEntry } from './journal.ts';
import { OPERATION_NAMES, type Operation } from './operations/routes.ts';
import { Cut } from './request.ts';

/** `arrival`: the body is unread. `before`: it is read, but nothing has changed. `after`: only the reply is left. */
export type Stage = 'arrival' | 'before' | 'after';

type Interruption = { readonly when?: Stage } & (
  | { readonly effect: 'error'; readonly code: string; readonly status?: number; readonly message?: string }
  | { readonly effect: 'delay'; readonly delayMs: number }
  /** Waits for `release`, and then goes on even if the client has left. */
  | { readonly effect: 'hold' }
  /** Waits for the client to leave. */
  | { readonly effect: 'hang' }
  | { readonly effect: 'cut' }
);

interface Damage {
  /** These send half of the reply's body, send a wrong CRC64 header, or flip one bit of the body that is stored. */
  readonly effect: 'cut-body' | 'wrong-checksum' | 'corrupt';
}

export type FaultRule = {
  readonly operation?: Operation | readonly Operation[];
  /** The whole key, or a pattern. A listing's key is its prefix. */
  readonly key?: string | RegExp;
  /** Matching requests to let pass first. */
  readonly skip?: number;
  /** How many requests the fault affects. The default is 1, and Infinity lasts until `release`. */
  readonly times?: number;
} & (Interruption | Damage);

interface Connection {
  readonly response: ServerResponse;
  readonly closing: AbortSignal;
}

const INTERRUPTIONS = ['error', 'delay', 'hold', 'hang', 'cut'];
const EFFECTS = [...INTERRUPTIONS, 'cut-body', 'wrong-checksum', 'corrupt'];
const STAGES = ['arrival', 'before', 'after'];

/** A misspelt rule would leave a test passing with no fault at all. */
function checkName(name: string, known: readonly string[]): void {
  if (!known.includes(name)) throw new Error(`${name} is none of ${known.join(', ')}.`);
}

export class Fault {
  readonly rule: FaultRule;
  /** The requests that it has caught. */
  hits = 0;
  readonly #operations: readonly Operation[];
  readonly #reached = Promise.withResolvers<JournalEntry>();
  readonly #released = Promise.withResolvers<undefined>();
  #matched = 0;
  #isReleased = false;

  constructor(rule: FaultRule) {
    this.rule = rule;
    this.#operations = [rule.operation ?? OPERATION_NAMES].flat();
    for (const name of this.#operations) checkName(name, OPERATION_NAMES);
    checkName(rule.effect, EFFECTS);
    if (isInterruption(rule) && rule.when) checkName(rule.when, STAGES);
  }

  /** Resolves with the first request that the fault affects, at the moment when it does. */
  get reached(): Promise<JournalEntry> {
    return this.#reached.promise;
  }

  /** Ends the fault, and lets the requests that it holds go on. */
  release(): void {
    this.#isReleased = true;
    this.#released.resolve(undefined);
  }

  catches(operation: Operation, key: string): boolean {
    const { key: pattern = key, skip = 0, times = 1 } = this.rule;
    if (this.#isReleased || this.hits >= times || !this.#operations.includes(operation)) return false;
    if (typeof pattern === 'string' ? pattern !== key : key.search(pattern) < 0) return false;
    if (this.#matched++ < skip) return false;
    this.hits++;
    return true;
  }

  strike(entry: JournalEntry): void {
    this.#reached.resolve(entry);
  }

  /** Waits or throws, if this is the fault's stage. */
  async interrupt(stage: Stage, entry: JournalEntry, { response, closing }: Connection): Promise<void> {
    const { rule } = this;
    if (!isInterruption(rule) || (rule.when ?? 'before') !== stage) return;
    this.strike(entry);
    switch (rule.effect) {
      case 'error':
        throw new OssError(rule.code, rule);
      case 'delay':
        return waitFor((wake) => setTimeout(wake, rule.delayMs).unref(), closing);
      case 'hold':
        return waitFor((wake) => void this.#released.promise.then(wake), closing);
      case 'hang':
        if (!response.destroyed) await waitFor((wake) => response.once('close', wake), closing);
        throw new Cut();
      case 'cut':
        throw new Cut();
    }
  }
}

function isInterruption(rule: FaultRule): rule is FaultRule & Interruption {
  return INTERRUPTIONS.includes(rule.effect);
}

/** A request that is still waiting when the server closes has no effect. */
async function waitFor(start: (wake: () => void) => unknown, closing: AbortSignal): Promise<void> {
  const { promise, resolve } = Promise.withResolvers<undefined>();
  const wake = (): void => resolve(undefined);
  closing.addEventListener('abort', wake);
  start(wake);
  if (!closing.aborted) await promise;
  closing.removeEventListener('abort', wake);
  if (closing.aborted) throw new Cut();
}

export class Faults {
  /** How far the server's clock is ahead. */
  clockOffsetMs = 0;
  #faults: Fault[] = [];

  /** A request meets one fault at most: the earliest added that catches it. */
  add(rule: FaultRule): Fault {
    const fault = new Fault(rule);
    this.#faults.push(fault);
    return fault;
  }

  /** Releases every fault and sets the clock right. */
  clear(): void {
    for (const fault of this.#faults) fault.release();
    this.#faults = [];
    this.clockOffsetMs = 0;
  }

  find(operation: Operation, key: string): Fault | undefined {
    return this.#faults.find((fault) => fault.catches(operation, key));
  }
}
