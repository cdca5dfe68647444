import { expect, test } from 'vitest';
import { ApiError } from '../../../src/kube/http.ts';
import { LeaderLease, renewalIntervalMs } from '../../../src/kube/leader-lease.ts';
import { sleep } from '../../../src/platform/clock.ts';
import { VirtualClock } from '../../simulation/virtual-clock.ts';
import { testRuntime } from '../../support/runtime.ts';

const OPTIONS = { namespace: 'default', name: 'lease', identity: 'us', durationSeconds: 15 };
const DEADLINE_MS = renewalIntervalMs(OPTIONS);

test.for([
  ['one call is lost', (call) => (call === 3 ? Infinity : 500), false],
  ['each call takes two seconds', () => 2000, false],
  ['every call is lost', () => Infinity, true],
])('whether the lease lapses when %s', async ([, latencyMs, lapses]) => {
  const clock = new VirtualClock();
  let calls = 0;
  const answer = async () => {
    const delayMs = latencyMs(++calls);
    await sleep(clock, Math.min(delayMs, DEADLINE_MS));
    if (delayMs > DEADLINE_MS) throw new ApiError('no answer');
    return { metadata: {}, spec: { holderIdentity: 'us' } };
  };
  const lease = new LeaderLease({ get: answer, replace: answer }, OPTIONS, { ...testRuntime(), clock });
  let hasLapsed = false;
  void lease.keep(new AbortController().signal).then(() => (hasLapsed = true));
  // A leader that cannot renew must give up after two thirds of the Lease's 15 s.
  expect(await clock.runUntil(() => hasLapsed, lapses ? 10_000 : 60_000)).toBe(lapses);
});
