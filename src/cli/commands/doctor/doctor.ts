import { logRoot } from '../../../checkpoint/log-names.ts';
import { type Job, resolveJob } from '../../../job/job.ts';
import { inNamespace, readManifest } from '../../../job/manifest.ts';
import type { Manifest } from '../../../job/schema.ts';
import { randomText, type Runtime } from '../../../platform/runtime.ts';
import { EXIT } from '../../exit.ts';
import { countText } from '../../terminal.ts';
import { connectDestination, oneOffContext } from '../../wiring/destination.ts';
import { lacksVolume } from '../../wiring/local-volume.ts';
import { connectRegistry } from '../../wiring/registry.ts';
import { processRuntime } from '../../wiring/runtime.ts';
import { connectSource } from '../../wiring/source.ts';
import { localEnvironment, type Environment } from '../../wiring/environment.ts';
import type { JobOptions } from '../../options.ts';
import { checkBucket, ramPolicy } from './bucket.ts';
import { Report } from './report.ts';
import { checkSource } from './source.ts';
import { checkStorage } from './storage.ts';

export interface DoctorOptions extends JobOptions {
  readonly namespace?: string;
}

interface DoctorContext {
  readonly manifest: Manifest;
  readonly job: Job;
  readonly environment: Environment;
  readonly runtime: Runtime;
  readonly report: Report;
}

/** Gives the exit code. */
export async function doctorJob(path: string, options: DoctorOptions): Promise<number> {
  const manifest = inNamespace(await readManifest(path, options.define), options.namespace);
  const [job, report] = [resolveJob(manifest), new Report()];
  const environment = localEnvironment(options.secrets);
  const context = { manifest, job, report, environment, runtime: processRuntime() };
  const schemaId = await examineSource(context);
  if (job.format.registry) await examineRegistry(context, schemaId);
  await examineDestination(context);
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

async function examineSource({
  manifest,
  job,
  environment,
  runtime,
  report,
}: DoctorContext): Promise<number | undefined> {
  const source = (await report.step('source: settings', () => connectSource(manifest, environment, runtime)))
    ?.result;
  if (!source) return undefined;
  try {
    return await checkSource(source, job, manifest.spec.source.kafka?.groupId !== undefined, report);
  } finally {
    source.close();
  }
}

/** A login may be allowed only some subjects, so the schema of one of the job's records is the best one to ask for. */
async function examineRegistry(
  { manifest, environment, report }: DoctorContext,
  schemaId: number | undefined,
): Promise<void> {
  const answer = await report.step('registry: log in and ask for a schema', async () =>
    (await connectRegistry(manifest, environment))?.schema(schemaId ?? 1),
  );
  if (answer && !answer.result && schemaId !== undefined)
    report.warn(
      `The registry does not know the schema ${schemaId}, which a record names. Check format.registry.url.`,
    );
}

async function examineDestination({
  manifest,
  job,
  environment,
  runtime,
  report,
}: DoctorContext): Promise<void> {
  const { spec } = manifest;
  const link = (
    await report.step('storage: settings', () => connectDestination(manifest, environment, runtime))
  )?.result;
  if (!link) return;
  if (await lacksVolume(spec, runtime)) report.warn('No volume is mounted at spec.mount.path.');
  if (spec.mount && !spec.path.startsWith('file:')) {
    report.warn(
      'One machine cannot see whether the mount caches names or attributes. Set all of its timeouts to 0.',
    );
  }
  // Each call gets one attempt, so that a fault is named at once.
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
