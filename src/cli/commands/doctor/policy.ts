import { logRoot } from '../../../checkpoint/log-names.ts';
import { bucketPath, type Job, writesFiles } from '../../../job/job.ts';
import { splitPath } from '../../../job/path.ts';
import type { JobSpec } from '../../../job/schema.ts';

const allow = (actions: readonly string[], resource: string, condition?: object): object => ({
  Effect: 'Allow',
  Action: actions,
  Resource: [resource],
  ...(condition && { Condition: condition }),
});

/** Gives the smallest policy that the job's login needs, or undefined if it has no login, as on a mount. */
export function ramPolicy(spec: JobSpec, job: Job): object | undefined {
  const bucket = `acs:oss:*:*:${splitPath(bucketPath(spec)).bucket}`;
  if (!writesFiles(spec)) return { Version: '1', Statement: objectStatements(bucket, spec, job) };
  if (!spec.jindosdk || !spec.path.startsWith('oss:')) return undefined;
  const service = ['oss:GetBucketInfo', 'oss:ListObjects', 'oss:PostDataLakeStorageFileOperation'];
  return { Version: '1', Statement: [allow(service, bucket), allow(['oss:*'], `${bucket}/.dlsdata*`)] };
}

function objectStatements(bucket: string, { oss }: JobSpec, { prefix, id }: Job): object[] {
  const tagging = Object.keys(oss.tags ?? {}).length > 0 ? ['oss:PutObjectTagging'] : [];
  const { algorithm, kmsKeyId } = oss.encryption ?? {};
  return [
    allow(['oss:PutObject', 'oss:GetObject', 'oss:AbortMultipartUpload', ...tagging], `${bucket}/${prefix}*`),
    // The job never deletes a data file.
    allow(['oss:DeleteObject'], `${bucket}/${logRoot(prefix, id)}*`),
    allow(
      ['oss:ListObjects'],
      bucket,
      prefix === '' ? undefined : { StringLike: { 'oss:Prefix': [`${prefix}*`] } },
    ),
    allow(['oss:ListMultipartUploads'], bucket),
    ...(algorithm === 'KMS'
      ? [allow(['kms:GenerateDataKey', 'kms:Decrypt'], `acs:kms:*:*:key/${kmsKeyId ?? '*'}`)]
      : []),
  ];
}
