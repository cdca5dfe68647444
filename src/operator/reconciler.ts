import { accessName } from '../job/names.ts';
import { ApiError, hasStatus } from '../kube/http.ts';
import type { JobObject, Role } from '../kube/resources.ts';
import { durationInMs } from '../job/quantities.ts';
import { Stall } from '../platform/errors.ts';
import { ANNOTATION } from './marks.ts';
import { type Outcome, stalledBy } from './outcome.ts';
import { isOwnedBy, wasMadeFor } from './ownership.ts';
import { type Context, look, type Pass } from './pass.ts';
import { runJob } from './run.ts';
import { clearAwayJob, suspendJob } from './shut-down.ts';
import { StatusWriter } from './status-writer.ts';
import { deletedSubject, lastSeenSubject, liveSubject, type Subject } from './subject.ts';
import type { JobView } from './view.ts';
import type { Verdict } from './work-queue.ts';

// Deadlines and back-offs pass with no event to tell of it. A look costs no call to the API server.
const LOOK_AGAIN_MS = 5000;
const STALL_RETRY_MS = 15_000;

/** Decides what a job needs, and turns what came of it into a status and a verdict for the queue. */
export class Reconciler {
  readonly #context: Context;
  readonly #status: StatusWriter;

  constructor(context: Context) {
    this.#context = context;
    this.#status = new StatusWriter(context);
  }

  async reconcile(key: string): Promise<Verdict> {
    const job = this.#context.cluster.jobs.group(key).find(isLive);
    if (job) return this.#reconcileLive(key, job);
    this.#status.forget(key);
    this.#context.autoscalers.delete(key);
    const isCleared = await this.#clearAway(key);
    return { hasFailed: false, againInMs: isCleared ? undefined : LOOK_AGAIN_MS };
  }

  async #reconcileLive(key: string, job: JobObject): Promise<Verdict> {
    let pass: Pass | undefined;
    try {
      const lastSeen = lastSeenSubject(this.#roleOf(key));
      pass = { ...this.#context, subject: liveSubject(job, lastSeen, this.#context.runtime.clock.now()) };
      const outcome = await this.#advance(pass, lastSeen);
      const view = look(pass);
      const heldBackMs = await this.#status.write(job, outcome, view);
      const isInDoubt = view.workers.some((worker) => worker?.health.unreadyForMs !== undefined);
      const isSettled = outcome.state === 'ready' && !isInDoubt && !pass.subject.spec.concurrency.autoscale;
      return { hasFailed: false, againInMs: isSettled ? heldBackMs : LOOK_AGAIN_MS };
    } catch (error) {
      const outcome = outcomeOf(error);
      if (!outcome) throw error;
      await this.#status.write(job, outcome, viewIfReadable(pass));
      if (outcome.state !== 'stalled') throw error;
      return { hasFailed: true, againInMs: STALL_RETRY_MS };
    }
  }

  async #advance(pass: Pass, lastSeen: Subject | undefined): Promise<Outcome> {
    const { subject } = pass;
    if (lastSeen && lastSeen.logId !== subject.logId && !(await this.#clearAway(subject.key))) {
      const message = `Finishing the files of the earlier job of this name, at ${lastSeen.spec.path}.`;
      return { state: 'reconciling', reason: 'Starting', message };
    }
    return subject.intent === 'run' ? runJob(pass) : suspendJob(pass);
  }

  /** Deals with what a deleted job left behind. True once that is done. */
  async #clearAway(key: string): Promise<boolean> {
    const { cluster, runtime } = this.#context;
    const role = this.#roleOf(key);
    if (!role) return true;
    const lastSeen = lastSeenSubject(role);
    if (lastSeen && !(await this.#isDeleted(lastSeen))) return false;
    // Documents that the Role does not own come from a backup, and their job may be next to arrive.
    if (lastSeen && cluster.configMaps.group(key).some((item) => isOwnedBy(item, role.metadata.uid))) {
      const subject = deletedSubject(lastSeen, runtime.clock.now());
      try {
        return await clearAwayJob({ ...this.#context, subject });
      } catch (error) {
        const isOverdue =
          runtime.clock.now() - subject.intentSinceMs >= durationInMs(subject.spec.shutdown.timeout);
        if (!(error instanceof Stall) && !isOverdue) throw error;
        runtime.log.warn('Gave up finishing the files of a deleted job', { job: key, error: String(error) });
      }
    }
    await cluster.roles.delete(role);
    return true;
  }

  // The watch on jobs may be behind the one on Roles.
  async #isDeleted({ namespace, name, uid, intent }: Subject): Promise<boolean> {
    if (intent === 'delete') return true;
    const job = await this.#context.cluster.jobs.fetch({ namespace, name });
    return job?.metadata.uid !== uid || !isLive(job);
  }

  #roleOf(key: string): Role | undefined {
    return this.#context.cluster.roles.group(key).find((role) => {
      const jobName = role.metadata.annotations?.[ANNOTATION.jobName] ?? '';
      return role.metadata.name === accessName(jobName) && wasMadeFor(role, jobName);
    });
  }
}

function isLive({ metadata }: JobObject): boolean {
  return metadata.deletionTimestamp === undefined;
}

/** What the user should hear of a failure. Nothing of a lost race or of throttling, which soon pass. */
function outcomeOf(error: unknown): Outcome | undefined {
  if (error instanceof Stall) return stalledBy(error);
  if (!(error instanceof ApiError) || hasStatus(error, 404, 409, 429)) return undefined;
  const problem = `Kubernetes refused an object that the job needs: ${error.message}.`;
  const failure = { state: 'reconciling', reason: 'Retrying', message: error.message } as const;
  if (hasStatus(error, 400, 422))
    return stalledBy({ reason: 'InvalidSpec', message: `${problem} Correct spec.podTemplate.` });
  if (!hasStatus(error, 403)) return failure;
  const remedy = "Check the namespace's quotas, its admission policies and spec.podTemplate.";
  return stalledBy({ reason: 'WorkerFailing', message: `${problem} ${remedy}` });
}

function viewIfReadable(pass: Pass | undefined): JobView | undefined {
  try {
    return pass && look(pass);
  } catch (error) {
    if (error instanceof Stall) return undefined;
    throw error;
  }
}
