import { Agent } from 'node:http';
import OSS from 'ali-oss';
import { onTestFinished } from 'vitest';
import { BUCKET, CREDENTIALS, startTestEmulator } from '../../support/emulator.ts';

/** ali-oss as it ships, with its own HTTP client. */
export function stockClient(endpoint, options = {}) {
  return new OSS({
    ...CREDENTIALS,
    endpoint,
    bucket: BUCKET,
    authorizationV4: true,
    agent: new Agent(),
    ...options,
  });
}

/** `send` makes any signed request, and gives its status, headers, text and error code. */
export async function start(options = {}) {
  const emulator = await startTestEmulator(options);
  onTestFinished(emulator.close);
  const client = stockClient(emulator.endpoint);
  const send = async (method, object, params = {}) => {
    const { status, headers, data } = await client.request({ method, object, bucket: BUCKET, ...params });
    const text = data.toString();
    return { status, headers, text, code: /<Code>(.*?)</.exec(text)?.[1] };
  };
  return { emulator, client, send, store: emulator.store() };
}

export const partList = (parts) =>
  `<CompleteMultipartUpload>${parts
    .map(
      ({ number, etag }) => `<Part><PartNumber>${number}</PartNumber><ETag>&#34;${etag}&quot;</ETag></Part>`,
    )
    .join('')}</CompleteMultipartUpload>`;
