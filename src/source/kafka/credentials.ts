import { z } from 'zod';
import type { Clock } from '../../platform/clock.ts';
import { codeOf, messageOf, type Stall } from '../../platform/errors.ts';
import { readJsonReply } from '../../platform/http.ts';
import { credentialsMissing, readSecretKey } from '../../platform/secret-files.ts';
import { accessDenied, unavailable } from './failures.ts';
import { MIB } from './limits.ts';
import type { BearerToken, SaslOptions } from './options.ts';

/** A token is reused for this long at most, so that all connections share it and yet a bad one is soon replaced. */
const LONGEST_REUSE_MS = 60_000;

/** Takes the SASL login from a mounted Secret. Its files are read at each use, so rotation needs no restart. */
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

const TIMEOUT_MS = 10_000;
const MAX_REPLY_BYTES = MIB;
const CHECK_ENDPOINT =
  'Check tokenEndpoint in the Secret that source.kafka.sasl names, and the identity provider.';

const grant = z.object({ access_token: z.string().min(1), expires_in: z.coerce.number().catch(0) });
// Only the standard code is quoted: a description can repeat what was sent.
const refusal = z.object({ error: z.string().regex(/^[a-z_]{1,40}$/) });

export interface OAuthClient {
  readonly tokenEndpoint: string;
  readonly clientId: string;
  readonly clientSecret: string;
  readonly scope: string | undefined;
}

interface Reply {
  readonly status: number;
  readonly body: unknown;
}

/** The client-credentials flow of RFC 6749. */
async function requestToken(client: OAuthClient): Promise<{ token: string; lifetimeMs: number }> {
  const url = URL.parse(client.tokenEndpoint);
  if (!url || !/^https?:$/.test(url.protocol) || url.username + url.password !== '') {
    throw credentialsMissing('tokenEndpoint is no http or https URL, or holds a login.', CHECK_ENDPOINT);
  }
  const reply = await post(url, client).catch((error: unknown) => {
    const cause = error instanceof Error ? error.cause : undefined;
    const why = codeOf(cause) ?? messageOf(cause ?? error);
    throw unavailable(`Cannot get an OAuth token from ${url.host}: ${why}.`, CHECK_ENDPOINT);
  });
  const granted = grant.safeParse(reply.body).data;
  if (reply.status !== 200 || !granted) throw failure(url, reply);
  return { token: granted.access_token, lifetimeMs: granted.expires_in * 1000 };
}

function failure(url: URL, { status, body }: Reply): Stall {
  const code = refusal.safeParse(body).data?.error;
  const problem = `${url.host} gave no OAuth token (HTTP ${status}${code === undefined ? '' : `, ${code}`}).`;
  return status >= 500 || status === 429
    ? unavailable(problem, CHECK_ENDPOINT)
    : accessDenied(
        problem,
        'Check tokenEndpoint, clientId, clientSecret and scope in the Secret that source.kafka.sasl names.',
      );
}

async function post(url: URL, { clientId, clientSecret, scope }: OAuthClient): Promise<Reply> {
  const login = Buffer.from(`${encodeURIComponent(clientId)}:${encodeURIComponent(clientSecret)}`);
  const response = await fetch(url, {
    method: 'POST',
    headers: { accept: 'application/json', authorization: `Basic ${login.toString('base64')}` },
    body: new URLSearchParams({ grant_type: 'client_credentials', ...(scope && { scope }) }),
    // Redirects are not followed, so that the secret goes only to the named endpoint.
    redirect: 'manual',
    signal: AbortSignal.timeout(TIMEOUT_MS),
  });
  const tooLarge = (): Error => new Error('its reply is larger than 1 MiB');
  return {
    status: response.status,
    body: await readJsonReply(response.body ?? [], MAX_REPLY_BYTES, tooLarge),
  };
}
