import { OssError } from '../errors.ts';
import type { Quirks } from '../quirks.ts';
import type { Bucket } from '../storage/bucket.ts';
import { parseXml, type XmlNode } from '../xml.ts';
import { xmlReply, type Call, type Reply } from './call.ts';

export function putBucket({ data, request, now }: Call): Reply {
  data.ensure(request.bucket, now());
  return { status: 200, headers: { Location: `/${request.bucket}` } };
}

export function putBucketVersioning({ bucket, body }: Call): Reply {
  const versioning = parseXml(body, 'VersioningConfiguration').text('Status');
  if (versioning !== 'Enabled' && versioning !== 'Suspended') throw new OssError('MalformedXML');
  bucket().commit({ type: 'settings', settings: { versioning } });
  return { status: 200 };
}

export function getBucketVersioning({ bucket }: Call): Reply {
  return xmlReply('VersioningConfiguration', { Status: bucket().settings.versioning });
}

export function putBucketLifecycle({ bucket, body }: Call): Reply {
  const lifecycle = body.toString();
  if (parseLifecycle(lifecycle).length === 0) throw new OssError('MalformedXML');
  bucket().commit({ type: 'settings', settings: { lifecycle } });
  return { status: 200 };
}

export function getBucketLifecycle({ bucket }: Call): Reply {
  const { lifecycle } = bucket().settings;
  if (!lifecycle) throw new OssError('NoSuchLifecycle');
  return { status: 200, headers: { 'Content-Type': 'application/xml' }, body: lifecycle };
}

export function deleteBucketLifecycle({ bucket }: Call): Reply {
  bucket().commit({ type: 'settings', settings: { lifecycle: '' } });
  return { status: 204 };
}

const DAY_MS = 86_400_000;

type IsDue = (sinceMs: number, nowMs: number) => boolean;

interface Rule {
  readonly prefix: string;
  /** A rule with a tag or a filter is kept, but never applied. */
  readonly applies: boolean;
  readonly expiresObject: IsDue;
  readonly abortsUpload: IsDue;
}

function parseLifecycle(xml: string): Rule[] {
  return parseXml(xml, 'LifecycleConfiguration')
    .all('Rule')
    .map((rule) => {
      const status = rule.text('Status');
      if (status !== 'Enabled' && status !== 'Disabled') throw new OssError('MalformedXML');
      return {
        prefix: rule.text('Prefix') ?? '',
        applies: status === 'Enabled' && rule.all('Tag').length + rule.all('Filter').length === 0,
        expiresObject: parseAge(rule.all('Expiration')[0]),
        abortsUpload: parseAge(rule.all('AbortMultipartUpload')[0]),
      };
    });
}

function parseAge(action: XmlNode | undefined): IsDue {
  const days = Number(action?.text('Days') ?? Infinity);
  const date = action?.text('CreatedBeforeDate');
  const beforeMs = date === undefined ? -Infinity : Date.parse(date);
  if (!(days >= 1) || Number.isNaN(beforeMs)) throw new OssError('MalformedXML');
  return (sinceMs, nowMs) => sinceMs < beforeMs || nowMs - sinceMs >= days * DAY_MS;
}

/** Applies a bucket's lifecycle rules, as OSS does once a day. */
export async function applyLifecycle(bucket: Bucket, nowMs: number, quirks: Quirks): Promise<void> {
  const { lifecycle } = bucket.settings;
  const rules = lifecycle ? parseLifecycle(lifecycle).filter(({ applies }) => applies) : [];
  const rulesFor = (key: string): Rule[] => rules.filter(({ prefix }) => key.startsWith(prefix));
  for (const { key, modifiedMs } of bucket.objects.values()) {
    if (rulesFor(key).some((rule) => rule.expiresObject(modifiedMs, nowMs)))
      bucket.commit({ type: 'delete', key });
  }
  for (const { id, key, initiatedMs, parts } of bucket.uploads.values()) {
    const partTimes = quirks.uploadAgesFromLatestPart ? parts.values().map((part) => part.modifiedMs) : [];
    const sinceMs = Math.max(initiatedMs, ...partTimes);
    if (rulesFor(key).some((rule) => rule.abortsUpload(sinceMs, nowMs))) {
      await bucket.inTurn(id, () => bucket.commit({ type: 'abort', uploadId: id }));
    }
  }
}
