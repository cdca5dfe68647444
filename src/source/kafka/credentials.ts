import type { Clock } from '../../platform/clock.ts';
import { credentialsMissing, readSecretKey } from '../../platform/secret-files.ts';
import type { BearerToken, SaslOptions } from './options.ts';
import { type OAuthClient, requestToken } from './transport/oauth.ts';

/** Long enough for every broker's connection to share a token, short enough for a bad one to pass soon. */
const LONGEST_REUSE_MS = 60_000;

/** A login from a mounted Secret. Its files are read at each use, so rotation needs no restart. */
export function saslFromDirectory(
  mechanism: SaslOptions['mechanism'],
  directory: string,
  clock: Clock,
): SaslOptions {
  if (mechanism === 'oauthbearer') return { mechanism, credentials: tokenReader(directory, clock) };
  return {
    mechanism,
    credentials: async () => ({
      username: await requireSecretKey(directory, 'username'),
      password: await requireSecretKey(directory, 'password'),
    }),
  };
}

function tokenReader(directory: string, clock: Clock): () => Promise<BearerToken> {
  let latest: { readonly client: string; readonly token: Promise<BearerToken>; untilMs: number } | undefined;
  return async () => {
    const token = await readSecretKey(directory, 'token');
    if (token !== undefined) return { token };
    const client = await readClient(directory);
    if (latest?.client === JSON.stringify(client) && clock.now() < latest.untilMs) return latest.token;
    const asked = requestToken(client);
    const entry = (latest = { client: JSON.stringify(client), token: asked, untilMs: Infinity });
    let reuseMs = 0;
    try {
      reuseMs = Math.min((await asked).lifetimeMs / 2, LONGEST_REUSE_MS);
    } finally {
      entry.untilMs = clock.now() + reuseMs;
    }
    return asked;
  };
}

async function readClient(directory: string): Promise<OAuthClient> {
  const tokenEndpoint = await readSecretKey(directory, 'tokenEndpoint');
  if (tokenEndpoint === undefined) {
    throw credentialsMissing(
      `The Kafka login in ${directory} has neither token nor tokenEndpoint.`,
      'Give the Secret a token, or tokenEndpoint, clientId and clientSecret.',
    );
  }
  return {
    tokenEndpoint,
    clientId: await requireSecretKey(directory, 'clientId'),
    clientSecret: await requireSecretKey(directory, 'clientSecret'),
    scope: await readSecretKey(directory, 'scope'),
  };
}

async function requireSecretKey(directory: string, key: string): Promise<string> {
  const text = await readSecretKey(directory, key);
  if (text !== undefined) return text;
  throw credentialsMissing(
    `The Kafka login in ${directory} has no ${key}.`,
    `Add the key ${key} to the Secret that source.kafka.sasl names.`,
  );
}
