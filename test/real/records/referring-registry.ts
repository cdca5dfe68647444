import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { json } from 'node:stream/consumers';
import { onTestFinished } from 'vitest';

export const protoText = (path) => readFileSync(join(import.meta.dirname, 'protos', path), 'utf8');

/** The text of the file that a descriptor was compiled from. Its path is the first field, after a tag and a length. */
function sourceOf(base64) {
  const descriptor = Buffer.from(base64, 'base64');
  return protoText(descriptor.toString('utf8', 2, 2 + descriptor[1]));
}

/**
 * Stands in for Confluent's registry where schemas have references, which Apicurio 2.0 drops. Each subject has one
 * version. A Protobuf schema is registered as a descriptor and served as text, unless `format=serialized` is asked for.
 */
export async function startReferringRegistry() {
  const schemas = [];
  const answer = async (request) => {
    const { pathname, searchParams } = new URL(request.url, 'http://127.0.0.1');
    const [, kind, name, last] = pathname.split('/').map(decodeURIComponent);
    const isAskedFor = ({ id, subject }) => (kind === 'schemas' ? id === Number(last) : subject === name);
    if (request.method === 'POST' && last === 'versions' && !schemas.some(isAskedFor))
      schemas.push({ ...(await json(request)), subject: name, version: 1, id: schemas.length + 1 });
    const found = schemas.find(isAskedFor);
    if (!found) return [404, { error_code: kind === 'schemas' ? 40403 : 40401, message: 'Not found' }];
    const isText = found.schemaType === 'PROTOBUF' && searchParams.get('format') !== 'serialized';
    return [200, { ...found, schema: isText ? sourceOf(found.schema) : found.schema }];
  };
  const server = createServer(async (request, response) => {
    const [status, body] = await answer(request);
    response.writeHead(status, { 'content-type': 'application/json' }).end(JSON.stringify(body));
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => void server.close().closeAllConnections());
  return { url: `http://127.0.0.1:${server.address().port}` };
}
