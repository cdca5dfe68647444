import { z } from 'zod';
import { codeOf, messageOf, type Stall } from '../../../platform/errors.ts';
import { readJsonReply } from '../../../platform/http.ts';
import { credentialsMissing } from '../../../platform/secret-files.ts';
import { accessDenied, unavailable } from '../failures.ts';
import { MIB } from '../limits.ts';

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
export async function requestToken(client: OAuthClient): Promise<{ token: string; lifetimeMs: number }> {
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
    body: new URLSearchParams({
      grant_type: 'client_credentials',
      ...(scope === undefined ? {} : { scope }),
    }),
    // The secret goes to the named endpoint alone.
    redirect: 'manual',
    signal: AbortSignal.timeout(TIMEOUT_MS),
  });
  const body = await readJsonReply(
    response.body ?? [],
    MAX_REPLY_BYTES,
    () => new Error('its reply is larger than 1 MiB'),
  );
  return { status: response.status, body };
}
