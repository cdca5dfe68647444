/** An `import` of node:http reads all its exports, which loads the WebSocket client and takes 50 ms. This does not. */
export const http = process.getBuiltinModule('node:http');
export const https = process.getBuiltinModule('node:https');

type Body = AsyncIterable<Uint8Array> | Iterable<Uint8Array>;

/** Reads a whole body. It stops and returns undefined as soon as the body is longer than `maxBytes`. */
export async function readAtMost(body: Body, maxBytes: number): Promise<Buffer | undefined> {
  const chunks: Uint8Array[] = [];
  let bytes = 0;
  for await (const chunk of body) {
    if ((bytes += chunk.length) > maxBytes) return undefined;
    chunks.push(chunk);
  }
  return Buffer.concat(chunks);
}

/**
 * Parses the body of an HTTP reply as JSON. It returns undefined for any other content, such as a proxy's error
 * page, so that the caller can report the status instead.
 */
export async function readJsonReply(body: Body, maxBytes: number, tooLarge: () => Error): Promise<unknown> {
  const bytes = await readAtMost(body, maxBytes);
  if (!bytes) throw tooLarge();
  try {
    return JSON.parse(bytes.toString());
  } catch {
    return undefined;
  }
}
