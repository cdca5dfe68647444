import type { IncomingHttpHeaders } from 'node:http';
import { createRequire } from 'node:module';
import type { BucketAddress } from '../../job/endpoint.ts';
import type { Part } from '../multipart/object-store.ts';
import type { Credentials } from './credentials.ts';
import type { Route } from './transport.ts';

// The part of ali-oss 6.23.0 that we use. @types/ali-oss lacks some of it and misstates some.

type Fields = Readonly<Record<string, string>>;

export interface SdkAnswer {
  readonly status: number;
  readonly headers: IncomingHttpHeaders;
  readonly data: Buffer;
}

/** What ali-oss hands to its HTTP client, signed. */
export interface SdkRequest {
  readonly method: string;
  readonly headers: Fields;
  readonly content?: string;
  /** ali-oss passes this on from `request` untouched, which lets a body be a list of blocks. */
  readonly stream?: readonly Uint8Array[];
}

export type Send = (url: string, request: SdkRequest) => Promise<SdkAnswer>;

interface Answered {
  readonly res: SdkAnswer;
}

interface SdkLifecycleRule {
  readonly id?: string;
  readonly prefix?: string;
  readonly status: string;
  readonly tag?: unknown;
  readonly filter?: unknown;
  readonly expiration?: Fields;
  readonly abortMultipartUpload?: Fields;
}

export interface Sdk {
  /**
   * ali-oss's own `put` and `uploadPart` end in this undocumented method. We call it directly,
   * because they take only one buffer, and hash it.
   */
  request(params: {
    method: 'PUT';
    bucket: string;
    object: string;
    subres?: Fields;
    mime: string;
    headers?: Fields;
    stream: readonly Uint8Array[];
  }): Promise<Answered>;
  get(key: string, options?: { headers: Fields }): Promise<Answered>;
  head(key: string): Promise<Answered>;
  delete(key: string): Promise<unknown>;
  listV2(query: Fields): Promise<{
    objects: { name: string }[];
    isTruncated: boolean;
    nextContinuationToken: string | null;
  }>;
  initMultipartUpload(key: string, options: { headers: Fields }): Promise<{ uploadId?: string }>;
  completeMultipartUpload(
    key: string,
    uploadId: string,
    parts: readonly Part[],
    options: { headers: Fields },
  ): Promise<Answered>;
  abortMultipartUpload(key: string, uploadId: string): Promise<unknown>;
  getBucketVersioning(bucket: string): Promise<{ versionStatus: string | undefined }>;
  getBucketLifecycle(bucket: string): Promise<{ rules: SdkLifecycleRule[] | null }>;
  listUploads(query: Fields): Promise<{
    uploads: { name: string; uploadId: string }[];
    isTruncated: boolean;
    nextKeyMarker?: string;
    nextUploadIdMarker?: string;
  }>;
}

const require = createRequire(import.meta.url);

/**
 * Creates a client for one call, which is cheap and avoids the races in ali-oss's own renewal of credentials.
 * ali-oss is loaded on first use, so that a command which makes no call does not wait for it.
 */
export function createSdk(address: BucketAddress, route: Route, credentials: Credentials, send: Send): Sdk {
  const Client = require('ali-oss') as new (options: object) => Sdk;
  return new Client({
    accessKeyId: credentials.accessKeyId,
    accessKeySecret: credentials.accessKeySecret,
    stsToken: credentials.securityToken,
    bucket: address.bucket,
    region: `oss-${address.region}`,
    sldEnable: route.hasBucketInPath,
    urllib: { request: (...args: Parameters<Send>) => send(...args).then((res) => ({ ...res, res })) },
    authorizationV4: true,
    // Its retries would repeat Initiate and Complete behind our back.
    retryMax: 0,
    // ali-oss never refreshes our token, but it prints a warning for an STS token unless this is set.
    refreshSTSTokenInterval: Infinity,
  });
}
