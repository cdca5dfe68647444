import type { OssClient } from './client.ts';

export interface LifecycleRule {
  readonly id: string;
  readonly prefix: string;
  /** True if the rule has tags or exceptions, so that it may spare some keys under its prefix. */
  readonly isFiltered: boolean;
  /** These two say when the rule acts, such as "after 3 days", and are undefined if it never does. */
  readonly abortsUploads: string | undefined;
  readonly expiresObjects: string | undefined;
}

/** The bucket's settings that `doctor` warns about. A running job never reads them. */
export interface BucketSettings {
  /** Returns Enabled or Suspended, or undefined if versioning was never on. */
  versioning(): Promise<string | undefined>;
  /** Returns only the rules that are enabled. */
  lifecycleRules(): Promise<LifecycleRule[]>;
}

export function bucketSettings(client: OssClient): BucketSettings {
  return {
    versioning: () =>
      client.call(
        { operation: 'GetBucketVersioning', key: '' },
        async (sdk, { bucket }) => (await sdk.getBucketVersioning(bucket)).versionStatus,
      ),
    lifecycleRules: () =>
      client.call<LifecycleRule[], LifecycleRule[]>(
        { operation: 'GetBucketLifecycle', key: '', expected: { NoSuchLifecycle: [] } },
        async (sdk, { bucket }) => {
          const { rules } = await sdk.getBucketLifecycle(bucket);
          return (rules ?? [])
            .filter(({ status }) => status === 'Enabled')
            .map((rule) => ({
              id: rule.id ?? '',
              prefix: rule.prefix ?? '',
              isFiltered: (rule.tag ?? rule.filter) !== undefined,
              abortsUploads: ageOf(rule.abortMultipartUpload),
              expiresObjects: ageOf(rule.expiration),
            }));
        },
      ),
  };
}

function ageOf(action: { days?: string; createdBeforeDate?: string } | undefined): string | undefined {
  if (action?.days !== undefined) return `after ${action.days} ${action.days === '1' ? 'day' : 'days'}`;
  return action?.createdBeforeDate && `if made before ${action.createdBeforeDate}`;
}
