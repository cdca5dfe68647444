import { BLOCK_BYTES } from '../../platform/blocks.ts';
import { awaitedLater } from '../../platform/concurrency.ts';
import { type FileSet, stalestFirst } from '../files/file-set.ts';
import type { Context } from '../setup.ts';

/** A file that holds this much can send it off as a part, and stay open. */
const SPILL_BYTES = 2 * BLOCK_BYTES;
const RECHECK_MS = 1000;
/** Of the rows that wait for a row group, over all files. Each checkpoint writes them again. */
const MAX_BACKLOG_BYTES = 16 * 2 ** 20;

/** Returns once more records may be written. This wait is what makes fetching pause when uploads lag. */
export async function waitForMemory(context: Context, files: FileSet): Promise<void> {
  const { changed, pool, uploads, threads } = context;
  const isHeldUp = (): boolean => uploads.hasQueue || threads.hasQueue || needsCheckpoint(files);
  while (isHeldUp() || pool.isFull) {
    // A checkpoint may be what we wait for.
    changed.notify();
    const isFreeing = isHeldUp() || pool.lentBytes >= pool.budgetBytes / 8;
    if (isFreeing) await changed.next(RECHECK_MS);
    else await Promise.all([freeMemory(files, pool.budgetBytes / 8), changed.next(RECHECK_MS)]);
  }
}

export function needsCheckpoint(files: FileSet): boolean {
  return files.all.some((file) => file.writer?.needsCheckpoint);
}

/** Call just before a cut, which waits for the same parts and meets any error. */
export function trimBacklog({ open }: FileSet): void {
  let leftBytes = open.reduce((sum, file) => sum + file.backlogBytes, 0);
  if (leftBytes <= MAX_BACKLOG_BYTES) return;
  for (const file of open.sort((left, right) => right.backlogBytes - left.backlogBytes)) {
    if (leftBytes <= MAX_BACKLOG_BYTES || file.backlogBytes < SPILL_BYTES) return;
    leftBytes -= file.backlogBytes;
    void awaitedLater(file.spill());
  }
}

/** Sends off the largest buffers. If all are too short to be parts, only closing files frees them. */
async function freeMemory(files: FileSet, wantedBytes: number): Promise<void> {
  const { open } = files;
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
