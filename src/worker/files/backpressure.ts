import { BLOCK_BYTES, BlockPool } from '../../platform/blocks.ts';
import { awaitedLater, type Condition, Semaphore } from '../../platform/concurrency.ts';
import type { Limits } from '../setup.ts';
import { stalestFirst } from './data-file.ts';
import type { Files } from './file-set.ts';

/** A file that holds this much can store it as a part, and stay open. */
const SPILL_BYTES = 2 * BLOCK_BYTES;
const RECHECK_MS = 1000;
/** This bounds the rows of all files that wait for a row group, since every checkpoint writes them again. */
const MAX_BACKLOG_BYTES = 16 * 2 ** 20;

/** The memory, upload slots and compression threads that all files share. Reading waits here when they run out. */
export class Backpressure {
  readonly pool: BlockPool;
  readonly uploads: Semaphore;
  readonly threads: Semaphore;
  /** It is notified when any of the three is given back, and when a checkpoint is confirmed. */
  readonly freed: Condition;

  constructor({ bufferBytes, uploads, frames }: Limits, freed: Condition) {
    this.pool = new BlockPool(bufferBytes, freed.notify);
    this.uploads = new Semaphore(uploads, freed.notify);
    this.threads = new Semaphore(frames, freed.notify);
    this.freed = freed;
  }

  get isExhausted(): boolean {
    return this.#hasQueue || this.pool.isFull;
  }

  /** Returns once more rows may be written. It calls `wakeCommitter` if a file waits for a checkpoint. */
  async wait(files: Files, wakeCommitter: () => void): Promise<void> {
    const wantedBytes = this.pool.budgetBytes / 8;
    for (;;) {
      const { needsCheckpoint } = files;
      if (needsCheckpoint) wakeCommitter();
      else if (!this.isExhausted) return;
      const willFreeItself = needsCheckpoint || this.#hasQueue || this.pool.lentBytes >= wantedBytes;
      await Promise.all([willFreeItself || freeMemory(files, wantedBytes), this.freed.next(RECHECK_MS)]);
    }
  }

  get #hasQueue(): boolean {
    return this.uploads.hasQueue || this.threads.hasQueue;
  }
}

/** Spills the largest backlogs. Call it just before a snapshot, which waits for the same parts and meets any error. */
export function trimBacklog(files: Files): void {
  const open = files.in('open');
  let leftBytes = open.reduce((sum, file) => sum + file.backlogBytes, 0);
  for (const file of open.sort((left, right) => right.backlogBytes - left.backlogBytes)) {
    if (leftBytes <= MAX_BACKLOG_BYTES || file.backlogBytes < SPILL_BYTES) return;
    leftBytes -= file.backlogBytes;
    void awaitedLater(file.spill());
  }
}

/** Spills the largest buffers. If all are too short to be parts, only closing their files can free them. */
async function freeMemory(files: Files, wantedBytes: number): Promise<void> {
  const open = files.in('open');
  const large = open.filter((file) => file.heldBytes >= SPILL_BYTES);
  const chosen =
    large.length > 0 ? large.sort((left, right) => right.heldBytes - left.heldBytes) : stalestFirst(open);
  const freeing = [];
  let leftBytes = wantedBytes;
  for (const file of chosen) {
    if (leftBytes <= 0) break;
    leftBytes -= Math.max(file.heldBytes, BLOCK_BYTES);
    freeing.push(large.length > 0 ? file.spill() : files.close(file));
  }
  await Promise.all(freeing);
}
