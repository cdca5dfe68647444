import { z } from 'zod';
import { REQUEST } from '../../checkpoint/configmap-entries.ts';
import { nextRequest, type Observed, reasonToOpen, runningTwice, type Wanted } from '../generation-policy.ts';
import { digest } from '../../job/names.ts';
import { invariant, Stall } from '../../platform/errors.ts';
import { randomText } from '../../platform/runtime.ts';
import { ANNOTATION, readAnnotation } from '../marks.ts';
import { look, type Pass, type PassWithRole } from '../pass.ts';
import type { Subject } from '../subject.ts';
import type { JobView } from '../view.ts';
import { ensureDocument } from './objects.ts';
import { dismissWorkers } from './workers.ts';

const REQUEST_ID_LENGTH = 12;

const runningTwiceSchema = z.object({ jobGeneration: z.int(), problem: z.string(), remedy: z.string() });

export function wantedBy({ uid, spec }: Subject, workers: number): Wanted {
  return { cluster: digest(uid), workers, resetToken: spec.resetToken };
}

/** Why a generation must open before any pod may run, if one must. */
export function dueReason(view: JobView, wanted: Wanted): string | undefined {
  return reasonToOpen(observe(view), wanted);
}

/**
 * Makes sure that the request is the wanted one and has its documents. While the old pods are still stopping,
 * gives the reason for which they were asked to. The request is written before any lost document is made anew,
 * so a crash at any point leaves the reason in plain sight.
 */
export async function ensureGeneration(pass: PassWithRole, wanted: Wanted): Promise<string | undefined> {
  await stallIfRunningTwice(pass);
  const reason = dueReason(look(pass), wanted);
  if (reason !== undefined) {
    if (!(await dismissWorkers(pass))) return reason;
    await writeRequest(pass, wanted, reason);
  }
  if (isUnstarted(look(pass))) {
    for (let index = 0; index < wanted.workers; index++) await ensureDocument(pass, index);
  }
  return undefined;
}

function isUnstarted({ request, answer, workers }: JobView): boolean {
  return request !== undefined && !answer && workers.every((worker) => worker?.holder === undefined);
}

function observe(view: JobView): Observed {
  const { request, hasRun } = view;
  const workers = view.workers.map((worker) => worker && { report: worker.lastReport });
  if (!isUnstarted(view)) return { request, workers, hasRun };
  // No pod has acted on this request, so a document that is missing is merely still to be made.
  const length = Math.max(workers.length, request?.workers ?? 0);
  return {
    request,
    hasRun,
    workers: Array.from({ length }, (_, index) => workers[index] ?? { report: undefined }),
  };
}

async function writeRequest(pass: Pass, wanted: Wanted, reason: string): Promise<void> {
  const { cluster, subject, runtime } = pass;
  const view = look(pass);
  invariant(view.document, "the job's document is made before a request");
  const stamp = { id: randomText(runtime.random, REQUEST_ID_LENGTH), atMs: runtime.clock.now() };
  const request = nextRequest(observe(view), wanted, stamp);
  const isPardoned = readAnnotation(view.document, ANNOTATION.runningTwice, runningTwiceSchema) !== undefined;
  await cluster.configMaps.patch(view.document, {
    metadata: {
      resourceVersion: view.document.metadata.resourceVersion,
      annotations: { [ANNOTATION.runningTwice]: null },
    },
    data: REQUEST.write(isPardoned ? { ...request, fences: [] } : request),
  });
  const message = `Opening a generation of ${wanted.workers} ${wanted.workers === 1 ? 'worker' : 'workers'}: ${reason}.`;
  await pass.announce(subject, { type: 'Normal', reason: 'GenerationRequested', message });
}

/** The stall stands until the spec changes. Were it to lapse, the two copies would start to fight again. */
async function stallIfRunningTwice(pass: Pass): Promise<void> {
  const { cluster, subject, runtime } = pass;
  const view = look(pass);
  let mark = readAnnotation(view.document, ANNOTATION.runningTwice, runningTwiceSchema);
  const stall = mark ? undefined : runningTwice(observe(view), runtime.clock.now());
  if (stall && view.document) {
    mark = { jobGeneration: subject.generation, problem: stall.problem, remedy: stall.remedy };
    const annotations = { [ANNOTATION.runningTwice]: JSON.stringify(mark) };
    await cluster.configMaps.patch(view.document, { metadata: { annotations } });
  }
  if (mark?.jobGeneration !== subject.generation || view.request?.cluster !== digest(subject.uid)) return;
  await dismissWorkers(pass);
  throw new Stall({ reason: 'RunningTwice', problem: mark.problem, remedy: mark.remedy });
}
