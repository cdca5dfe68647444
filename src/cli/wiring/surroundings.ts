import { statSync } from 'node:fs';
import { InputError } from '../../platform/errors.ts';

/** What differs between a pod and a command on someone's machine. */
export interface Surroundings {
  readonly env: NodeJS.ProcessEnv;
  /** Has a directory for each of the job's Secrets, with a file for each key. */
  readonly secretsDirectory?: string | undefined;
  /** Absent in a pod, whose volume is at a fixed place, and which may write or load nothing else. */
  readonly isLocal?: boolean;
  /** An earlier run found a volume at `mount.path`, so a plain directory there is a missing mount. */
  readonly hadVolume?: boolean;
}

export function localSurroundings(secrets: string | undefined): Surroundings {
  if (secrets !== undefined && !statSync(secrets, { throwIfNoEntry: false })?.isDirectory())
    throw new InputError(`--secrets ${secrets} is not a directory.`);
  return { env: process.env, secretsDirectory: secrets, isLocal: true };
}
