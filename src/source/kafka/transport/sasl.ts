import { messageOf, Stall } from '../../../platform/errors.ts';
import { credentialsMissing } from '../../../platform/secret-files.ts';
import { accessDenied, ERROR_CODES } from '../failures.ts';
import type { SaslOptions } from '../options.ts';
import { saslAuthenticate, saslHandshake } from '../protocol/handshake.ts';
import type { Request } from '../protocol/request.ts';
import { provePassword } from './kafkajs.ts';

type Send = <Answer>(request: Request<Answer>) => Promise<Answer>;

/** Logs in with freshly read credentials. Returns the session's lifetime in milliseconds, or 0 if it never expires. */
export async function logIn(sasl: SaslOptions, broker: string, send: Send): Promise<number> {
  let lifetimeMs = 0;
  const exchange = async (message: Buffer): Promise<Buffer> => {
    const answer = await send(saslAuthenticate(message));
    if (answer.errorCode !== 0) throw rejected(sasl, broker);
    lifetimeMs = answer.lifetimeMs;
    return answer.challenge;
  };
  if (sasl.mechanism === 'oauthbearer') {
    const { token } = await obtain(sasl.credentials);
    await agreeOnMechanism(sasl, broker, send);
    // A refusal comes as a challenge with no error code (RFC 7628), which kafkajs takes for success.
    const challenge = await exchange(Buffer.from(`n,,\x01auth=Bearer ${token}\x01\x01`));
    if (challenge.length > 0) throw rejected(sasl, broker);
  } else {
    const password = await obtain(sasl.credentials);
    await agreeOnMechanism(sasl, broker, send);
    await provePassword(sasl.mechanism, password, exchange);
  }
  return lifetimeMs;
}

async function obtain<T>(credentials: () => Promise<T>): Promise<T> {
  try {
    return await credentials();
  } catch (error) {
    if (error instanceof Stall) throw error;
    throw credentialsMissing(`Cannot get the Kafka login: ${messageOf(error)}.`, 'Check source.kafka.sasl.');
  }
}

async function agreeOnMechanism({ mechanism }: SaslOptions, broker: string, send: Send): Promise<void> {
  const { errorCode, mechanisms } = await send(saslHandshake(mechanism.toUpperCase()));
  if (errorCode === 0) return;
  throw errorCode === ERROR_CODES.UNSUPPORTED_SASL_MECHANISM
    ? accessDenied(
        `${broker} does not offer ${mechanism}, only ${mechanisms.join(', ').toLowerCase()}.`,
        'Correct source.kafka.sasl.mechanism.',
      )
    : accessDenied(`${broker} takes no SASL login.`, 'Remove source.kafka.sasl, or use a SASL listener.');
}

function rejected({ mechanism }: SaslOptions, broker: string): Stall {
  return mechanism === 'oauthbearer'
    ? accessDenied(
        `${broker} rejected the OAuth token.`,
        "Check the token's expiry, issuer, audience and scope against the broker's settings.",
      )
    : accessDenied(
        `${broker} rejected the username or password (${mechanism}).`,
        'Correct them in the Secret that source.kafka.sasl names.',
      );
}
