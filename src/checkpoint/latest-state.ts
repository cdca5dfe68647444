import { Stall, Transient } from '../platform/errors.ts';
import type { CommitLog } from './commit-log.ts';
import type { CheckpointEntry } from './configmap-entries.ts';
import { compareRanks, type Rank, checkpointName, type WorkerSlot, slotDirectory } from './log-names.ts';
import { type Snapshot, withoutTails } from './snapshot.ts';

export interface LatestState extends Snapshot {
  readonly worker: number;
  readonly rank: Rank;
  /** It is false if only the ConfigMap had it, which means that the log was lost. */
  readonly isFromLog: boolean;
}

/**
 * Finds the highest state of a worker: its latest checkpoint in the log, or its ConfigMap's if that ranks higher. A lower state is
 * never used in place of one that cannot be read, since files may have been published since.
 */
export async function latestState(
  log: CommitLog,
  slot: WorkerSlot,
  checkpoint: CheckpointEntry | undefined,
): Promise<LatestState | undefined> {
  const { generation, worker } = slot;
  const top = (await log.entries(slotDirectory(slot))).findLast((entry) => entry.kind === 'record');
  const logged = top && { generation, epoch: top.number, sequence: top.sequence };
  const named = checkpoint?.record?.generation === generation ? checkpoint.record : undefined;

  if (named && (!logged || compareRanks(named, logged) > 0)) {
    return named.state && { ...withoutTails(named.state), worker, rank: named, isFromLog: false };
  }
  if (!logged) return undefined;
  const name = checkpointName(worker, logged);
  const snapshot = await log.getCheckpoint(name);
  if (snapshot) return { ...snapshot, worker, rank: logged, isFromLog: true };
  throw new Transient({
    reason: 'StateLost',
    problem: `The log object ${log.root}${name} is listed, and cannot be read.`,
    remedy: 'If this lasts, make sure that no cache stands between the job and its bucket.',
  });
}

export function stateLost(problem: string): Stall {
  return new Stall({
    reason: 'StateLost',
    problem,
    remedy:
      'Restore the log or the ConfigMaps. Failing that, apply the job under another name, with a startFrom that follows the published files.',
  });
}
