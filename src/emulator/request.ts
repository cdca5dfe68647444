import type { IncomingMessage } from 'node:http';
import { finished } from 'node:stream';
import { invalidArgument, OssError } from './errors.ts';

export interface OssRequest {
  readonly method: string;
  /** Empty for a call on the service. */
  readonly bucket: string;
  /** Empty for a call on a bucket. */
  readonly key: string;
  readonly query: ReadonlyMap<string, string>;
  readonly headers: Readonly<Partial<Record<string, string>>>;
}

const MAX_KEY_BYTES = 1023;

// ali-oss sends such a Host even to an IP address. Any other name means that the path holds the bucket.
const VIRTUAL_HOST = /^([^.]+)\.(?:(?!oss\.)[^:]+\.aliyuncs\.com|localhost)(?::\d+)?$/;

export function parseRequest({ method = '', url = '', headers }: IncomingMessage): OssRequest {
  // `URL` would collapse the dot segments of a key, so the path is split by hand.
  const [path, search] = splitAt(url, '?');
  if (!path.startsWith('/')) throw new OssError('InvalidURI');
  const hosted = VIRTUAL_HOST.exec(headers.host ?? '')?.[1];
  const [bucket, key] = hosted === undefined ? splitAt(path.slice(1), '/') : [hosted, path.slice(1)];
  return {
    method,
    bucket,
    key: decode(key),
    query: new Map(new URLSearchParams(search)),
    headers: Object.fromEntries(Object.entries(headers).map(([name, value]) => [name, String(value)])),
  };
}

function splitAt(text: string, mark: string): [string, string] {
  const at = text.indexOf(mark);
  return at < 0 ? [text, ''] : [text.slice(0, at), text.slice(at + 1)];
}

function decode(key: string): string {
  try {
    return decodeURIComponent(key);
  } catch {
    throw new OssError('InvalidObjectName', { message: 'The object name is not percent-encoded UTF-8.' });
  }
}

export function checkKey(key: string): void {
  if (/^[/\\]/.test(key) || Buffer.byteLength(key) > MAX_KEY_BYTES) throw new OssError('InvalidObjectName');
}

/** An empty parameter counts as an absent one. */
export function wholeParameter(
  { query }: OssRequest,
  name: string,
  [min, max]: readonly [number, number],
): number | undefined {
  const text = query.get(name);
  if (!text) return undefined;
  if (!/^\d+$/.test(text) || Number(text) < min || Number(text) > max) {
    throw invalidArgument(name, `${name} must be an integer between ${min} and ${max}.`);
  }
  return Number(text);
}

export function percentEncode(text: string): string {
  return encodeURIComponent(text).replace(
    /[!'()*]/g,
    (mark) => `%${mark.charCodeAt(0).toString(16).toUpperCase()}`,
  );
}

/** Thrown when the client has closed the connection, or when a fault rule says to close it. */
export class Cut extends Error {
  override name = 'Cut';
}

/**
 * Reads a request's body. After an error it discards the rest and leaves the
 * connection open, so that the client gets the answer.
 */
export function readBody(
  incoming: IncomingMessage,
  maxBytes: number,
  onChunk: (chunk: Buffer) => void,
): Promise<void> {
  return new Promise((resolve, reject) => {
    if (Number(incoming.headers['content-length']) > maxBytes) throw new OssError('EntityTooLarge');
    let bytes = 0;
    const onData = (chunk: Buffer): void => {
      try {
        bytes += chunk.length;
        if (bytes > maxBytes) throw new OssError('EntityTooLarge');
        onChunk(chunk);
      } catch (error) {
        incoming.off('data', onData);
        reject(error instanceof Error ? error : new Error(String(error)));
      }
    };
    incoming.on('data', onData);
    finished(incoming, (error) => (error ? reject(new Cut()) : resolve()));
  });
}
