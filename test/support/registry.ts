import { once } from 'node:events';
import http from 'node:http';
import https from 'node:https';
import avro from 'avsc';
import { onTestFinished } from 'vitest';

const exactLong = avro.types.LongType.__with({
  fromBuffer: (bytes) => bytes.readBigInt64LE(),
  toBuffer: (long) => Buffer.from(new BigInt64Array([BigInt(long)]).buffer),
  fromJSON: BigInt,
  toJSON: Number,
  isValid: (long) => typeof long === 'bigint',
  compare: (left, right) => Number(left - right),
});

/** Another implementation's view of a schema, with longs as bigints. */
export function avroType(schema, references = []) {
  const options = {
    registry: { long: exactLong },
    typeHook: (node) => (node?.type === 'long' && !node.name ? exactLong : undefined),
  };
  for (const reference of references) avro.Type.forSchema(reference, options);
  return avro.Type.forSchema(schema, options);
}

/** A value as Confluent's serializers write it. */
export function framed(id, body) {
  const frame = Buffer.alloc(5);
  frame.writeUInt32BE(id, 1);
  return Buffer.concat([frame, Buffer.from(body)]);
}

/** Schemas by id, behind the product's own interface. `trouble` is thrown while it is set. */
export class MemoryRegistry {
  schemas = new Map();
  calls = 0;
  trouble;

  /** Gives a function that writes values of this schema. */
  add(id, schema) {
    this.schemas.set(id, { type: 'AVRO', text: JSON.stringify(schema), references: [] });
    const type = avroType(schema);
    return (value) => framed(id, type.toBuffer(value));
  }

  async schema(id) {
    this.calls++;
    if (this.trouble) throw this.trouble;
    return this.schemas.get(id);
  }
}

/** A registry on the loopback address. `answers` maps a path to its JSON, or to a function of the response and the request. */
export async function startRegistry(answers, { login, tls } = {}) {
  const paths = [];
  const handle = (request, response) => {
    const path = request.url.split('?')[0];
    const reply = (status, body) => response.writeHead(status).end(JSON.stringify(body));
    paths.push(path);
    if (login && request.headers.authorization !== `Basic ${Buffer.from(login).toString('base64')}`)
      return reply(401, { error_code: 401 });
    if (typeof answers[path] === 'function') return answers[path](response, request);
    if (answers[path]) return reply(200, answers[path]);
    reply(404, { error_code: /^\/schemas\/ids\/\d+$/.test(path) ? 40403 : 404 });
  };
  const server = (tls ? https.createServer(tls, handle) : http.createServer(handle)).listen(0, '127.0.0.1');
  await once(server, 'listening');
  onTestFinished(() => void server.close().closeAllConnections());
  return { url: `${tls ? 'https' : 'http'}://127.0.0.1:${server.address().port}`, paths };
}
