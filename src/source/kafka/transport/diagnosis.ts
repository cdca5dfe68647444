import { codeOf, messageOf, type Stall } from '../../../platform/errors.ts';
import { accessDenied, unavailable } from '../failures.ts';
import type { LoginOptions } from '../options.ts';
import { Malformed } from '../protocol/wire.ts';

/** How far a connection got. A broker that rejects a client just hangs up, so the stage is the only clue to the cause. */
export type Stage = 'connecting' | 'greeting' | 'greeted' | 'working';

const UNKNOWN_AUTHORITY = /SELF_SIGNED_CERT|^UNABLE_TO_(GET_ISSUER|VERIFY_LEAF)|^CERT_SIGNATURE_FAILURE/;
const OUT_OF_DATE = /^CERT_(HAS_EXPIRED|NOT_YET_VALID)/;
const CLIENT_REFUSED = /^ERR_SSL_.*ALERT_.*(CERTIFICATE|UNKNOWN_CA)/;

export function connectionFailure(error: unknown, broker: string, stage: Stage, login: LoginOptions): Stall {
  return (
    certificateFailure(codeOf(error) ?? '', broker) ??
    unavailable(
      error instanceof Malformed
        ? `A response from ${broker} does not follow Kafka's protocol: ${error.message}.`
        : `Cannot ${stage === 'connecting' ? 'connect' : 'talk'} to Kafka at ${broker}: ${summary(error)}.`,
      remedyAt(stage, login),
    )
  );
}

function summary(error: unknown): string {
  const code = codeOf(error);
  // The code is clearer when the message is OpenSSL's internal dump, or is empty, as for a host with several addresses.
  return code !== undefined && (code.startsWith('ERR_SSL_') || messageOf(error) === '')
    ? code
    : messageOf(error);
}

function certificateFailure(code: string, broker: string): Stall | undefined {
  if (UNKNOWN_AUTHORITY.test(code)) {
    return accessDenied(
      `The certificate of ${broker} comes from an unknown authority (${code}).`,
      "Put that authority's certificate in ca.crt of the Secret that source.kafka.tls names.",
    );
  }
  if (code === 'ERR_TLS_CERT_ALTNAME_INVALID') {
    return accessDenied(
      `The certificate of ${broker} is for another host name.`,
      "Use a name that the certificate lists, in source.kafka.brokers and in the broker's advertised.listeners.",
    );
  }
  if (OUT_OF_DATE.test(code)) {
    return accessDenied(
      `The certificate of ${broker} is not valid at this time (${code}).`,
      "Renew it, or correct this machine's clock.",
    );
  }
  if (!CLIENT_REFUSED.test(code)) return undefined;
  return accessDenied(
    `${broker} wants a client certificate that it trusts (${code}).`,
    'Put one in tls.crt and tls.key of the Secret that source.kafka.tls names.',
  );
}

function remedyAt(stage: Stage, { tls, sasl }: LoginOptions): string {
  const reachable =
    "Check that the broker is up, and source.kafka.brokers and the broker's advertised.listeners.";
  if (stage === 'connecting' && tls)
    return `${reachable} If the listener has no TLS, remove source.kafka.tls.`;
  if (stage === 'greeting' && tls) return `${reachable} The listener may want a client certificate.`;
  if (stage === 'greeting') return `${reachable} If the listener uses TLS, set source.kafka.tls.`;
  if (stage === 'greeted' && !sasl)
    return `${reachable} If the listener needs a login, set source.kafka.sasl.`;
  return reachable;
}
