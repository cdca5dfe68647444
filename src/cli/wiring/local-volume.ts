import { existsSync, mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Deadlines } from '../../destination/staged/deadlines.ts';
import { isOnVolume } from '../../destination/staged/mount.ts';
import type { JobSpec } from '../../job/schema.ts';
import type { Runtime } from '../../platform/runtime.ts';

/** True if `mount.path` is a plain directory of the root file system, as a bare mount point is. */
export async function lacksVolume({ mount }: JobSpec, { clock }: Runtime): Promise<boolean> {
  const path = mount?.path;
  if (path === undefined) return false;
  // A mount that fails or hangs is a mount, and the first call on it says what is wrong.
  return !(await new Deadlines(clock).run(`measure ${path}`, () => isOnVolume(path)).catch(() => true));
}

/** Whether this run or an earlier one with this state has found a volume at `mount.path`. */
export async function rememberVolume(
  spec: JobSpec,
  stateDirectory: string,
  runtime: Runtime,
): Promise<boolean> {
  if (spec.mount?.path === undefined) return false;
  const marker = join(stateDirectory, 'had-volume');
  if (existsSync(marker)) return true;
  if (await lacksVolume(spec, runtime)) {
    runtime.log.warn('No volume is mounted at spec.mount.path', { path: spec.mount.path });
    return false;
  }
  mkdirSync(stateDirectory, { recursive: true });
  writeFileSync(marker, '');
  return true;
}
