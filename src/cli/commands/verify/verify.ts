import { audit } from '../../../audit/audit.ts';
import { resolveJob } from '../../../job/job.ts';
import { inNamespace, readManifest } from '../../../job/manifest.ts';
import { durationInMs, isDuration } from '../../../job/quantities.ts';
import { InputError } from '../../../platform/errors.ts';
import { EXIT } from '../../exit.ts';
import { StatusLine } from '../../terminal/status-line.ts';
import { connectDestination } from '../../wiring/destination.ts';
import { oneOffContext } from '../../wiring/one-off.ts';
import { connectRegistry } from '../../wiring/registry.ts';
import { processRuntime } from '../../wiring/runtime.ts';
import { connectSource } from '../../wiring/source.ts';
import { localSurroundings } from '../../wiring/surroundings.ts';
import type { JobOptions } from '../options.ts';
import { progressBar, reportText } from './text.ts';

export interface VerifyOptions extends JobOptions {
  readonly deep?: boolean;
  readonly since?: string;
  readonly namespace?: string;
  readonly json?: boolean;
}

/** Gives the exit code. */
export async function verifyJob(
  path: string,
  { deep, since, namespace, json, define, secrets }: VerifyOptions,
): Promise<number> {
  if (since !== undefined && !isDuration(since))
    throw new InputError('--since takes a duration, such as 6h.');
  const manifest = inNamespace(await readManifest(path, define), namespace);
  const surroundings = localSurroundings(secrets);
  const line = new StatusLine(process.stderr);
  const runtime = processRuntime(line.above);
  const context = oneOffContext(runtime);
  const link = await connectDestination(manifest, surroundings, runtime);
  const source = deep ? await connectSource(manifest, surroundings, runtime) : undefined;
  try {
    line.show(() => 'reading the log');
    const report = await audit({
      job: resolveJob(manifest),
      destination: link.open(context),
      source,
      registry: deep ? await connectRegistry(manifest, surroundings) : undefined,
      retry: context.retry,
      nowMs: runtime.clock.now(),
      withinMs: since === undefined ? undefined : durationInMs(since),
      onProgress: (done, total) => line.show(() => progressBar(done, total)),
    });
    line.clear();
    const ok = report.faults.length === 0;
    process.stdout.write(`${json ? JSON.stringify({ ok, ...report }, undefined, 2) : reportText(report)}\n`);
    return ok ? EXIT.ok : EXIT.failed;
  } finally {
    line.clear();
    context.end();
    source?.close();
    link.close();
  }
}
