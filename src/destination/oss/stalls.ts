import type { BucketAddress } from '../../job/endpoint.ts';
import { codeOf, messageOf, Stall, Transient, type StallReason } from '../../platform/errors.ts';
import type { Refusal } from './refusal.ts';

const RAM_ACTIONS = {
  PutObject: 'oss:PutObject',
  GetObject: 'oss:GetObject',
  HeadObject: 'oss:GetObject',
  DeleteObject: 'oss:DeleteObject',
  ListObjectsV2: 'oss:ListObjects',
  InitiateMultipartUpload: 'oss:PutObject',
  UploadPart: 'oss:PutObject',
  CompleteMultipartUpload: 'oss:PutObject',
  AbortMultipartUpload: 'oss:AbortMultipartUpload',
  ListMultipartUploads: 'oss:ListMultipartUploads',
  GetBucketVersioning: 'oss:GetBucketVersioning',
  GetBucketLifecycle: 'oss:GetBucketLifecycle',
} as const;

export type Operation = keyof typeof RAM_ACTIONS;

/** What a call was about. */
export interface Subject extends BucketAddress {
  readonly operation: Operation;
  /** For a listing, its prefix. */
  readonly key: string;
}

export const isListing = (operation: Operation): boolean => operation.startsWith('List');

export const isOnBucket = (operation: Operation): boolean =>
  isListing(operation) || operation.startsWith('GetBucket');

const RENEW_TOKEN = 'Put a fresh STS token, with its own key id and secret, in the credentials.';

const BY_CODE = new Map<string | undefined, readonly [StallReason, string]>([
  ['NoSuchBucket', ['BucketNotFound', 'Create the bucket, or correct its name in spec.path.']],
  ['RequestTimeTooSkewed', ['ClockSkew', "Set this machine's clock right; OSS allows 15 minutes."]],
  [
    'InvalidAccessKeyId',
    [
      'StoreAccessDenied',
      'Check that the access key id exists and is enabled. An STS key needs a live token.',
    ],
  ],
  ['SignatureDoesNotMatch', ['StoreAccessDenied', 'Check that the access key secret belongs to the key id.']],
  ['SecurityTokenExpired', ['StoreAccessDenied', RENEW_TOKEN]],
  ['InvalidSecurityToken', ['StoreAccessDenied', RENEW_TOKEN]],
  ['UserDisable', ['StoreAccessDenied', 'Check that the account has OSS enabled and no overdue payment.']],
  ['InDebt', ['StoreAccessDenied', "Settle the account's overdue payment."]],
  ['BucketDisable', ['StoreAccessDenied', 'Ask Alibaba Cloud why the bucket is disabled.']],
  ['AccessKeyIdAndSecurityTokenNotMatch', ['StoreAccessDenied', RENEW_TOKEN]],
  [
    'InvalidObjectState',
    ['StoreRejected', 'Restore the archived object, and keep lifecycle transitions off _oss-sink/.'],
  ],
  [
    'FileImmutable',
    ['StoreRejected', 'Use a bucket with no retention policy: the commit log must be rewritten and pruned.'],
  ],
  [
    'PublicEndpointForbidden',
    [
      'StoreRejected',
      'Set spec.oss.endpoint to oss-<region>-internal.aliyuncs.com, or to a custom domain with spec.oss.cname.',
    ],
  ],
  ['EntityTooLarge', ['LimitExceeded', 'Lower spec.oss.partSize or spec.rolling.maxSize.']],
]);

const PASSING_CODES = new Set<string | undefined>(['RequestTimeout', 'BadRequest', 'InvalidDigest']);

const CHECK_ENDPOINT = 'If it lasts, check spec.oss.endpoint and the network on the way there.';

const describe = ({ operation, bucket, key }: Subject): string =>
  `${operation} on ${JSON.stringify(`oss://${bucket}/${key}`)}`;

const withId = (requestId: string | undefined): string => (requestId ? ` (request id ${requestId})` : '');

export function refused(subject: Subject, refusal: Refusal): Stall {
  const { status, code, message, requestId } = refusal;
  const answer = [status, code].join(' ').trim() + (message ? `: ${message.replace(/\.$/, '')}` : '');
  const problem = `${subject.endpoint} answered ${describe(subject)} with ${answer}${withId(requestId)}.`;
  // An error inside a 200 came after the work began, so its effect is unknown.
  if (status < 300 || status >= 500 || status === 408 || status === 429 || PASSING_CODES.has(code)) {
    const remedy = /LimitExceeded$/.test(code ?? '')
      ? "If it lasts, lower spec.concurrency, use spec.entropy, or have the account's limit raised."
      : CHECK_ENDPOINT;
    return new Transient({ reason: 'StoreUnavailable', problem, remedy });
  }
  const [reason, remedy] = BY_CODE.get(code) ?? diagnose(subject, refusal);
  return new Stall({ reason, problem, remedy });
}

function diagnose(subject: Subject, refusal: Refusal): readonly [StallReason, string] {
  const { operation, bucket, key, region } = subject;
  if (refusal.endpoint) {
    return [
      'BucketNotFound',
      `The bucket is in another region; set spec.oss.endpoint to ${refusal.endpoint}.`,
    ];
  }
  if (/forbidden by kms/i.test(refusal.message ?? '')) {
    return [
      'StoreAccessDenied',
      "Allow kms:GenerateDataKey and kms:Decrypt on the bucket's key for these credentials.",
    ];
  }
  if (refusal.status === 401 || refusal.status === 403) {
    const resource = `acs:oss:*:*:${bucket}${isOnBucket(operation) ? '' : `/${key}`}`;
    const action = refusal.deniedAction ?? RAM_ACTIONS[operation];
    return ['StoreAccessDenied', `Allow ${action} on ${resource} for these credentials.`];
  }
  if (refusal.code === undefined)
    return ['StoreRejected', 'Check that spec.oss.endpoint is an OSS endpoint.'];
  if (/signing region/i.test(refusal.message ?? '')) {
    return ['StoreRejected', `Set spec.oss.region to the bucket's region, which is not ${region}.`];
  }
  return [
    'StoreRejected',
    `Look up ${refusal.code} among OSS's error codes, and check the bucket's settings.`,
  ];
}

export function unanswered(subject: Subject, cause: unknown): Transient {
  // A failure to reach any of several addresses has a code but no message.
  const message = messageOf(cause).trim() || (codeOf(cause) ?? 'the connection failed');
  const isPlain = /wrong version number|packet length too long/.test(message);
  const why = isPlain ? 'it does not speak TLS' : message;
  return new Transient({
    reason: 'StoreUnavailable',
    problem: `${subject.endpoint} gave no whole answer to ${describe(subject)}: ${why}.`,
    remedy: isPlain
      ? 'If the server is meant to be plain, begin spec.oss.endpoint with http://.'
      : CHECK_ENDPOINT,
  });
}

export function unreadable(subject: Subject, requestId: string | undefined): Transient {
  return new Transient({
    reason: 'StoreUnavailable',
    problem: `${subject.endpoint} answered ${describe(subject)} in a form that OSS does not use${withId(requestId)}.`,
    remedy: CHECK_ENDPOINT,
  });
}

export function tooLarge(subject: Subject, maxBytes: number): Stall {
  return new Stall({
    reason: 'LimitExceeded',
    problem: `${describe(subject)} found an object of more than ${maxBytes} bytes.`,
    remedy: 'Find out what wrote it, and move it away if it does not belong to this job.',
  });
}

export function damaged(subject: Subject, requestId: string | undefined): Transient {
  return new Transient({
    reason: 'ChecksumMismatch',
    problem: `In ${describe(subject)}, OSS's CRC64 differs from that of our bytes${withId(requestId)}.`,
    remedy: "If it lasts, check this machine's memory and any proxy on the way to OSS.",
  });
}
