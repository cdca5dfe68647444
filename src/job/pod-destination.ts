import { InputError } from '../platform/errors.ts';
import { bucketAddress } from './endpoint.ts';
import { POD_LAYOUT } from './pod-layout.ts';
import type { JobSpec } from './schema.ts';

/** Throws an `InputError` for a destination that a pod cannot write to, even if `oss-sink run` could. */
export function checkPodDestination(spec: JobSpec, fallbackEndpoint: string | undefined): void {
  const { path, mount, jindosdk } = spec;
  // Without this check, a manifest could make its pods load any code, for example from a mounted Secret.
  if (jindosdk && !jindosdk.library.startsWith(`${POD_LAYOUT.jindosdkDirectory}/`)) {
    throw new InputError(
      `A pod loads JindoSDK only from ${POD_LAYOUT.jindosdkDirectory}. Correct spec.jindosdk.library.`,
    );
  }
  if (!mount && !path.startsWith('file:')) bucketAddress(spec, fallbackEndpoint);
  else if (mount?.claimName === undefined)
    throw new InputError("A pod never writes to its container's own disk. Set spec.mount.claimName.");
}
