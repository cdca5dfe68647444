import type { OssSpec } from '../../job/schema/destination.ts';

export type ObjectSettings = Pick<OssSpec, 'encryption' | 'storageClass' | 'tags'>;

type Headers = Record<string, string>;

/**
 * The log holds records too, as tails, so it is encrypted. Whatever the bucket's class, it must stay readable,
 * and the colder classes would bill each short-lived record for a month or more.
 */
export function logHeaders(settings: ObjectSettings): Headers {
  return { ...encryptionHeaders(settings), 'x-oss-storage-class': 'Standard' };
}

function encryptionHeaders({ encryption }: ObjectSettings): Headers {
  return {
    ...(encryption && { 'x-oss-server-side-encryption': encryption.algorithm }),
    ...(encryption?.kmsKeyId && { 'x-oss-server-side-encryption-key-id': encryption.kmsKeyId }),
  };
}

export function dataHeaders(settings: ObjectSettings): Headers {
  const { storageClass, tags = {} } = settings;
  const tagging = Object.entries(tags).map((pair) => pair.map(encodeURIComponent).join('='));
  return {
    ...encryptionHeaders(settings),
    ...(storageClass && { 'x-oss-storage-class': storageClass }),
    ...(tagging.length > 0 && { 'x-oss-tagging': tagging.join('&') }),
  };
}
