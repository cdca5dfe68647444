import { messageOf } from '../../platform/errors.ts';
import { awaitedLater } from '../../platform/concurrency.ts';
import type { Runtime } from '../../platform/runtime.ts';
import type { CredentialProvider, Credentials } from './credentials.ts';

export interface Lease {
  readonly credentials: Credentials;
  readonly expiresAtMs: number;
}

const RENEW_EARLY_MS = 15 * 60_000;
const MIN_INTERVAL_MS = 10_000;

/**
 * Temporary credentials, renewed by the first call that finds them near their end, however long it was idle.
 * No call waits for that while the old ones are good, so a service that hangs holds up no upload.
 */
export function renewing(acquire: () => Promise<Lease>, { clock, log }: Runtime): CredentialProvider {
  let kept: (Lease & { renewAtMs: number }) | undefined;
  let renewal: Promise<Credentials> | undefined;

  const renew = async (): Promise<Credentials> => {
    try {
      const { credentials, expiresAtMs } = await acquire();
      const earlyMs = Math.min(RENEW_EARLY_MS, (expiresAtMs - clock.now()) / 2);
      // Even if they have expired by our clock, or each request would ask again. OSS is the judge of that.
      const soonestMs = clock.now() + MIN_INTERVAL_MS;
      kept = { credentials, expiresAtMs, renewAtMs: Math.max(soonestMs, expiresAtMs - earlyMs) };
      return credentials;
    } catch (error) {
      if (!kept || clock.now() >= kept.expiresAtMs) throw error;
      log.warn('Could not renew the credentials, which are still good', { cause: messageOf(error) });
      kept.renewAtMs = Math.min(clock.now() + MIN_INTERVAL_MS, kept.expiresAtMs);
      return kept.credentials;
    }
  };
  return {
    get() {
      if (kept && clock.now() < kept.renewAtMs) return Promise.resolve(kept.credentials);
      renewal ??= awaitedLater(renew().finally(() => (renewal = undefined)));
      return kept && clock.now() < kept.expiresAtMs ? Promise.resolve(kept.credentials) : renewal;
    },
    invalidate: () => (kept = undefined),
  };
}
