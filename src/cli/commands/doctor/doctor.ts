import { logRoot } from '../../../checkpoint/log-names.ts';
import { type Job, resolveJob } from '../../../job/job.ts';
import { inNamespace, readManifest } from '../../../job/manifest.ts';
import type { Manifest } from '../../../job/schema.ts';
import { randomText, type Runtime } from '../../../platform/runtime.ts';
import { EXIT } from '../../exit.ts';
import { countText } from '../../terminal/numbers.ts';
import { connectDestination } from '../../wiring/destination.ts';
import { lacksVolume } from '../../wiring/local-volume.ts';
import { oneOffContext } from '../../wiring/one-off.ts';
import { processRuntime } from '../../wiring/runtime.ts';
import { connectSource } from '../../wiring/source.ts';
import { localSurroundings, type Surroundings } from '../../wiring/surroundings.ts';
import type { JobOptions } from '../options.ts';
import { checkBucket } from './bucket.ts';
import { ramPolicy } from './policy.ts';
import { Report } from './report.ts';
import { checkSource } from './source.ts';
import { checkStorage } from './storage.ts';

export interface DoctorOptions extends JobOptions {
  readonly namespace?: string;
}

interface Visit {
  readonly manifest: Manifest;
  readonly job: Job;
  readonly surroundings: Surroundings;
  readonly runtime: Runtime;
  readonly report: Report;
}

/** Gives the exit code. */
export async function doctorJob(path: string, options: DoctorOptions): Promise<number> {
  const manifest = inNamespace(await readManifest(path, options.define), options.namespace);
  const [job, report] = [resolveJob(manifest), new Report()];
  const visit = {
    manifest,
    job,
    report,
    surroundings: localSurroundings(options.secrets),
    runtime: processRuntime(),
  };
  await visitSource(visit);
  await visitDestination(visit);
  const policy = ramPolicy(manifest.spec, job);
  if (policy) {
    const { namespace = 'default', name } = manifest.metadata;
    report.line(`\nThe commit log is that of ${namespace}/${name}; for a job in another namespace, pass -n.`);
    report.line(`The smallest RAM policy for this job:\n${JSON.stringify(policy, undefined, 2)}`);
  }
  const { failures, warnings } = report;
  report.line(
    `\n${failures > 0 ? 'FAILED' : 'OK'}: ${countText(failures, 'failure')}, ${countText(warnings, 'warning')}.`,
  );
  return failures > 0 ? EXIT.failed : EXIT.ok;
}

async function visitSource({ manifest, job, surroundings, runtime, report }: Visit): Promise<void> {
  const source = (await report.step('source: settings', () => connectSource(manifest, surroundings, runtime)))
    ?.result;
  if (!source) return;
  try {
    await checkSource(source, job, manifest.spec.source.kafka?.groupId !== undefined, report);
  } finally {
    source.close();
  }
}

async function visitDestination({ manifest, job, surroundings, runtime, report }: Visit): Promise<void> {
  const { spec } = manifest;
  const link = (
    await report.step('storage: settings', () => connectDestination(manifest, surroundings, runtime))
  )?.result;
  if (!link) return;
  if (await lacksVolume(spec, runtime)) report.warn('No volume is mounted at spec.mount.path.');
  if (spec.mount && !spec.path.startsWith('file:')) {
    report.warn(
      'One machine cannot see whether the mount caches names or attributes. Set all of its timeouts to 0.',
    );
  }
  // One attempt each, so that a fault is named at once.
  const destination = link.open({ ...oneOffContext(runtime), retry: (action) => action() });
  const token = randomText(runtime.random, 12);
  const directory = `${logRoot(job.prefix, job.id)}doctor-${token}/`;
  const isReadable = !spec.oss.storageClass?.endsWith('Archive');
  try {
    await checkStorage({ destination, prefix: job.prefix, directory, token, isReadable, report });
    if (link.bucket) await checkBucket(link.bucket, job, report);
  } finally {
    link.close();
  }
}
