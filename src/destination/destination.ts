import type { LogStore } from '../checkpoint/log-store.ts';
import type { Storage } from '../checkpoint/state.ts';
import type { BlockPool, ByteSink, HeldBytes } from '../platform/blocks.ts';
import { Stall } from '../platform/errors.ts';
import type { Random } from '../platform/runtime.ts';
import type { Retry } from '../platform/retry.ts';
import type { Semaphore } from '../platform/concurrency.ts';

/** A file at a cut: what the destination holds, and the tail that the checkpoint must hold. */
export interface Flushed {
  readonly storage: Storage;
  readonly tail: HeldBytes;
}

/** Stores one file's bytes in the background, out of readers' sight. */
export interface FileWriter extends ByteSink {
  /** The size of the file so far. */
  readonly bytes: number;
  /** How many pieces a checkpoint lists for it. */
  readonly pieces: number;
  /** Memory that only a flush would free. */
  readonly heldBytes: number;
  /** It can store no more until a checkpoint of it is confirmed. */
  readonly needsCheckpoint: boolean;
  /** It is near a limit of the destination, and should be closed. */
  readonly isNearlyFull: boolean;
  /** Its place at the destination, once it has one. */
  readonly id: string | undefined;
  /** Waits for the bytes written so far. `isLast` says that none follow. 'lost' is final. */
  flush(isLast: boolean): Promise<Flushed | 'lost'>;
  /** A checkpoint with this result of `flush` is confirmed. */
  confirm(storage: Storage): void;
  discard(): void;
}

export interface PendingFile {
  readonly key: string;
  readonly storage: Storage;
  /** An earlier attempt, ours or a predecessor's, may have succeeded. */
  readonly mayBePublished: boolean;
}

/** A file that was begun and is not published. */
export interface Unfinished {
  /** The key that it would be published under, or only the last segment of that. */
  readonly key: string;
  readonly id: string;
}

/** Where files go. Every call goes on trying until it has an answer. */
export interface Destination {
  readonly log: LogStore;
  create(key: string, contentType: string): FileWriter;
  resume(key: string, storage: Storage, tail: Uint8Array): FileWriter;
  /**
   * Makes the file visible, at most once. 'lost' means that it never was and never can be. After 'missing'
   * nobody can tell: it may have been published and then moved.
   */
  publish(file: PendingFile): Promise<'published' | 'lost' | 'missing'>;
  /** Of a published file; undefined if there is none. */
  measure(key: string): Promise<{ readonly bytes: number; readonly crc64: string | undefined } | undefined>;
  /** The first `bytes` of a published file, a few MiB at a time. It ends early if the file does. */
  read(key: string, bytes: number): AsyncIterable<Buffer>;
  listUnfinished(prefix: string): AsyncIterable<Unfinished>;
  discard(unfinished: Unfinished): Promise<void>;
}

/** What a worker lends to its destination. */
export interface DestinationContext {
  readonly pool: BlockPool;
  readonly partBytes: number;
  /** Bounds the parts in flight. */
  readonly uploads: Semaphore;
  readonly retry: Retry;
  readonly random: Random;
  /** An unfinished file may have been left behind, such as one whose id we never learned. */
  readonly onOrphan: () => void;
}

export function storageId({ at }: Storage): string {
  return at.kind === 'multipart' ? at.uploadId : at.file;
}

type Place<Kind> = Extract<Storage['at'], { kind: Kind }>;

/** Throws if the other writer began the file, which means that the job was moved to another destination. */
export function placeOf<Kind extends Storage['at']['kind']>({ at }: Storage, kind: Kind): Place<Kind> {
  if (at.kind === kind) return at as Place<Kind>;
  throw new Stall({
    reason: 'InvalidSpec',
    problem: `The checkpoint has ${at.kind} files, and the job now writes ${kind} ones.`,
    remedy: 'Set the endpoint or the JindoFS mode back, or give the job another name.',
  });
}

export function foreignObject(key: string): Stall {
  return new Stall({
    reason: 'ForeignObject',
    problem: `The object ${key} exists, and is not the file that this job is about to publish there.`,
    remedy: 'Move it away; the job never overwrites.',
  });
}
