import { type LatestState, stateLost } from '../../checkpoint/latest-state.ts';
import { allPages } from '../../checkpoint/log-store.ts';
import { type FileOrigin, originOf } from '../files/file-names.ts';
import type { Context } from '../setup.ts';

/** With entropy at the top of the path, the whole bucket would have to be listed. */
const MAX_KEYS = 200_000;

/**
 * For when the log is empty or behind the ConfigMaps, so that only the files can show whether the job got
 * further than `states` say. Going on from an outdated state would write their records again.
 */
export async function assertNothingPublishedSince(
  context: Context,
  states: readonly LatestState[],
): Promise<void> {
  const { destination, job, retry, runtime } = context;
  const unpublished = new Set(
    states.flatMap(({ state }) =>
      state.files.filter((file) => file.status !== 'pending').map((file) => file.key),
    ),
  );
  let listed = 0;
  for await (const key of allPages((page) => retry(() => destination.log.list(job.prefix, page)))) {
    const origin = originOf(job.id, key);
    if (origin && (unpublished.has(key) || isLater(origin, states))) {
      throw stateLost(`The job has published ${key}, and no checkpoint that covers it is left.`);
    }
    if (++listed < MAX_KEYS) continue;
    runtime.log.warn('Stopped looking for earlier files of this job', { prefix: job.prefix, listed });
    return;
  }
}

function isLater(origin: FileOrigin, states: readonly LatestState[]): boolean {
  const generation = states[0]?.rank.generation ?? 0;
  if (origin.generation !== generation) return origin.generation > generation;
  const own = states.find(({ worker }) => worker === origin.worker);
  if (!own) return false;
  return (
    origin.epoch > own.rank.epoch ||
    (origin.epoch === own.rank.epoch && origin.counter >= own.state.filesNamed)
  );
}
