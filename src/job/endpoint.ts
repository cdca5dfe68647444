import { InputError } from '../platform/errors.ts';
import { effectiveSpec } from './effective-spec.ts';
import { bucketPath } from './job.ts';
import { splitPath } from './path.ts';
import type { JobSpec } from './schema.ts';
import { POD_LAYOUT } from './pod-layout.ts';

export interface BucketAddress {
  readonly bucket: string;
  /** A URL with its scheme and no trailing slash. */
  readonly endpoint: string;
  readonly region: string;
  /** True if the endpoint is a custom domain that is bound to the bucket. */
  readonly cname?: boolean | undefined;
}

const REGIONAL_HOST =
  /^(?:oss-(?!accelerate|dls\.|hdfs\.)([a-z0-9-]+?)(?:-internal)?|([a-z0-9-]+?)(?:-internal)?\.oss(?:-dls|-hdfs)?)\.aliyuncs\.com$/;

// Every request must be signed for some region. This one is used for a server outside Alibaba Cloud, which has none.
const STAND_IN_REGION = 'cn-hangzhou';

/**
 * Works out the bucket, endpoint and region. `fallbackEndpoint` is for a job that names neither an endpoint nor a
 * region.
 */
export function bucketAddress(spec: JobSpec, fallbackEndpoint?: string): BucketAddress {
  const { oss } = effectiveSpec(spec);
  const { bucket, host } = splitPath(bucketPath(spec));
  const region = oss.region?.replace(/^oss-/, '');
  const named =
    oss.endpoint ?? host ?? (region === undefined ? fallbackEndpoint : `oss-${region}.aliyuncs.com`);
  const url = named ? URL.parse(/^https?:\/\//.test(named) ? named : `https://${named}`) : null;
  if (!url) {
    throw new InputError(
      "The job names no usable OSS endpoint. Set spec.oss.endpoint or spec.oss.region; for the emulator, set OSS_ENDPOINT or the chart's emulator.enabled.",
    );
  }
  // The OSS console shows endpoints with the bucket's name in front, so a pasted one has that name removed.
  url.hostname = url.hostname.replace(
    new RegExp(`^${bucket}[.](?=(oss-[^.]+|[^.]+[.]oss-(dls|hdfs))[.]aliyuncs[.]com$)`),
    '',
  );
  return {
    bucket,
    endpoint: url.origin,
    region: region ?? regionOf(url.hostname, oss.cname),
    cname: oss.cname,
  };
}

function regionOf(host: string, cname = false): string {
  const match = REGIONAL_HOST.exec(host);
  const region = match?.[1] ?? match?.[2];
  if (region !== undefined) return region;
  if (cname || host.endsWith('.aliyuncs.com')) {
    throw new InputError(`The endpoint ${host} names no region. Set spec.oss.region to the bucket's.`);
  }
  return STAND_IN_REGION;
}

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
