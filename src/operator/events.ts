import type { KubeApi } from '../kube/api.ts';
import { ApiError } from '../kube/http.ts';
import { EVENTS, JOBS, type Metadata } from '../kube/resources.ts';
import { jobLabel } from '../job/names.ts';
import { randomText, type Runtime } from '../platform/runtime.ts';

export interface News {
  readonly type: 'Normal' | 'Warning';
  readonly reason: string;
  readonly message: string;
}

/** Tells of something that happened to a job, in the log and as an Event. */
export type Announce = (job: Pick<Metadata, 'namespace' | 'name' | 'uid'>, news: News) => Promise<void>;

const MAX_MESSAGE_LENGTH = 1024;

export function announcer(api: KubeApi, { clock, random, log }: Runtime): Announce {
  return async ({ namespace, name, uid }, { type, reason, message }) => {
    const job = `${namespace}/${name}`;
    log[type === 'Warning' ? 'warn' : 'info'](message, { job, reason });
    const now = new Date(clock.now()).toISOString();
    try {
      await api.create(EVENTS, {
        metadata: { namespace, name: `${jobLabel(name).replace(/[._]/g, '-')}.${randomText(random, 12)}` },
        involvedObject: { apiVersion: JOBS.apiVersion, kind: JOBS.kind, namespace, name, uid },
        source: { component: 'oss-sink-operator' },
        type,
        reason,
        message: message.slice(0, MAX_MESSAGE_LENGTH),
        count: 1,
        firstTimestamp: now,
        lastTimestamp: now,
      });
    } catch (error) {
      if (!(error instanceof ApiError)) throw error;
      log.warn('Cannot record an Event', { job, reason, error: error.message });
    }
  };
}
