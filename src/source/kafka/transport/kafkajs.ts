// The only file that knows kafkajs. It imports internals, so the package is pinned to one version.
import { createRequire } from 'node:module';
import type { Socket } from 'node:net';
import type { Password, PasswordMechanism } from '../options.ts';
import type { Address } from '../protocol/metadata.ts';
import type { Api } from '../protocol/request.ts';

interface KafkaJsConnection {
  readonly requestQueue: {
    readonly pending: readonly unknown[];
    readonly inflight: ReadonlyMap<number, unknown>;
    scheduleCheckPendingRequests(): void;
    fulfillRequest(response: { correlationId: number; payload: Buffer; size: number }): void;
    rejectAll(error: Error): void;
  };
  connect(): Promise<unknown>;
  send(protocol: { request: object; response: object }): Promise<Buffer>;
}

interface SaslStep {
  request: { encode(): Promise<Buffer> };
  response: { decode(bytes: Buffer): Promise<unknown>; parse(decoded: unknown): Promise<unknown> };
}

type MechanismProvider = (password: Password) => (context: {
  logger: object;
  saslAuthenticate(step: SaslStep): Promise<unknown>;
}) => {
  authenticate(): Promise<void>;
};

const load = createRequire(import.meta.url);
const Connection = load('kafkajs/src/network/connection.js') as new (options: object) => KafkaJsConnection;
const Encoder = load('kafkajs/src/protocol/encoder.js') as new (bytes: number) => {
  writeBuffer(bytes: Buffer): unknown;
  writeBytes(bytes: Buffer): { buffer: Buffer };
};

const MECHANISM_FILES = { plain: 'plain', 'scram-sha-256': 'scram256', 'scram-sha-512': 'scram512' };
const LENGTH_BYTES = 4;
const HAND_OVER_TIMEOUT_MS = 60_000;

// kafkajs gets a silent logger: its failures also reach us as errors, and its debug lines hold payloads.
const ignore = (): undefined => undefined;
const silent = { namespace: (): object => silent, debug: ignore, warn: ignore, error: ignore };

const RAW_RESPONSE = { decode: (payload: Buffer) => payload, parse: (payload: Buffer) => payload };

/** Writes requests to a socket, and pairs them with the responses that it is given. */
export interface RequestChannel {
  send(api: Api, version: number, body: Buffer): Promise<Buffer>;
  awaits(correlationId: number): boolean;
  deliver(correlationId: number, payload: Buffer): void;
  rejectAll(error: Error): void;
}

/**
 * A channel serves one connected socket and is never reconnected, because kafkajs keeps half a response
 * across a reconnect and then misreads every later one.
 */
export async function openChannel(socket: Socket, address: Address): Promise<RequestChannel> {
  const connection = new Connection({
    ...address,
    clientId: 'oss-sink',
    logger: silent,
    connectionTimeout: HAND_OVER_TIMEOUT_MS,
    // kafkajs's own request timeouts poll ten times a second and leave the socket open, so we keep our own.
    enforceRequestTimeout: false,
    socketFactory({ onConnect }: { onConnect: () => void }) {
      queueMicrotask(onConnect);
      return socket;
    },
  });
  const queue = connection.requestQueue;
  // With nothing queued, kafkajs re-arms this timer every millisecond, for ever.
  const schedule = queue.scheduleCheckPendingRequests.bind(queue);
  queue.scheduleCheckPendingRequests = () => {
    if (queue.pending.length > 0) schedule();
  };
  await connection.connect();
  return {
    send: ({ key, name }, apiVersion, body) =>
      connection.send({
        request: {
          apiKey: key,
          apiName: name,
          apiVersion,
          encode: () => new Encoder(body.length).writeBuffer(body),
        },
        response: RAW_RESPONSE,
      }),
    awaits: (correlationId) => queue.inflight.has(correlationId),
    deliver: (correlationId, payload) =>
      queue.fulfillRequest({ correlationId, payload, size: payload.length }),
    rejectAll: (error) => queue.rejectAll(error),
  };
}

/** Logs in with PLAIN or SCRAM. `exchange` sends one message to the broker, and returns its reply. */
export async function provePassword(
  mechanism: PasswordMechanism,
  password: Password,
  exchange: (message: Buffer) => Promise<Buffer>,
): Promise<void> {
  const provider = load(
    `kafkajs/src/broker/saslAuthenticator/${MECHANISM_FILES[mechanism]}.js`,
  ) as MechanismProvider;
  // kafkajs turns every error into a failed login, even a lost connection.
  let exchangeFailure: unknown;
  const saslAuthenticate = async ({ request, response }: SaslStep): Promise<unknown> => {
    const reply = await exchange((await request.encode()).subarray(LENGTH_BYTES)).catch((error: unknown) => {
      exchangeFailure = error;
      throw error;
    });
    return response.parse(await response.decode(new Encoder(reply.length).writeBytes(reply).buffer));
  };
  try {
    await provider(password)({ logger: silent, saslAuthenticate }).authenticate();
  } catch (error) {
    throw exchangeFailure ?? error;
  }
}
