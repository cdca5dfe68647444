import { Schemas, type SchemaRegistry } from '../../../format/inputs/schemas.ts';
import { type Job, resolveJob } from '../../../job/job.ts';
import { readDraftManifest } from '../../../job/manifest.ts';
import type { Manifest } from '../../../job/schema.ts';
import { formatSchema } from '../../../job/schema/format.ts';
import { type Clock, sleep } from '../../../platform/clock.ts';
import { Transient } from '../../../platform/errors.ts';
import type { Retry } from '../../../platform/retry.ts';
import type { Source } from '../../../source/source.ts';
import { EXIT } from '../../exit.ts';
import type { JobOptions } from '../../options.ts';
import { localEnvironment } from '../../wiring/environment.ts';
import { connectRegistry } from '../../wiring/registry.ts';
import { processRuntime } from '../../wiring/runtime.ts';
import { connectSource } from '../../wiring/source.ts';
import { adviceFor } from './proposal.ts';
import { type Preview, previewJson, previewText } from './report.ts';
import { findingsOf } from './rows.ts';
import { sampleNewest } from './sample.ts';

const ATTEMPTS = 3;
const PAUSE_MS = 300;
/** Output that goes to no terminal is laid out for this width, unless COLUMNS gives one. */
const DEFAULT_WIDTH = 160;

export interface PreviewOptions extends JobOptions {
  readonly records: number;
  readonly json?: boolean;
}

export interface PreviewParts {
  readonly source: Source;
  readonly registry: SchemaRegistry | undefined;
  readonly clock: Clock;
}

/** Gives the exit code. */
export async function previewJob(
  path: string,
  { records, json, define, secrets }: PreviewOptions,
): Promise<number> {
  const manifest = await readDraftManifest(path, define);
  const [environment, runtime] = [localEnvironment(secrets), processRuntime()];
  const registry = await connectRegistry(manifest, environment);
  const source = await connectSource(withAnEnd(manifest, records), environment, runtime);
  try {
    const preview = await previewOf(resolveJob(manifest), records, {
      source,
      registry,
      clock: runtime.clock,
    });
    const width = process.stdout.columns || Number(process.env.COLUMNS) || DEFAULT_WIDTH;
    process.stdout.write(json ? previewJson(preview) : previewText(preview, width));
    return preview.findings.bad.length > 0 ? EXIT.failed : EXIT.ok;
  } finally {
    source.close();
  }
}

export async function previewOf(
  job: Job,
  count: number,
  { source, registry, clock }: PreviewParts,
): Promise<Preview> {
  const retry = briefRetry(clock);
  const sample = await sampleNewest(source, count, retry, clock);
  const schemas = new Schemas(registry);
  // The time stands still, so that the registry is asked only once about an id that it lacks.
  const nowMs = clock.now();
  const decoding = { schemas, nowMs, loadSchema: () => retry(() => schemas.load(() => nowMs)) };
  const advice = await adviceFor(job, sample.records, decoding);
  const standIn = formatSchema.safeParse(job.format).success ? undefined : advice.proposal?.format;
  const findings = await findingsOf({ ...job, format: standIn ?? job.format }, sample.records, decoding);
  if (sample.shortfall !== undefined) findings.warnings.unshift(sample.shortfall);
  return {
    sample,
    findings,
    ...advice,
    usesProposal: standIn !== undefined,
    onBadRecord: job.format.onBadRecord,
  };
}

/** An endless generator has no newest records, so its first ones are shown. */
function withAnEnd(manifest: Manifest, records: number): Manifest {
  const { generator } = manifest.spec.source;
  if (!generator || generator.records !== undefined) return manifest;
  return { ...manifest, spec: { ...manifest.spec, source: { generator: { ...generator, records } } } };
}

/** Somebody is waiting for the answer, so a failure is reported far sooner than a worker would report it. */
function briefRetry(clock: Clock): Retry {
  return async (action) => {
    for (let attempt = 1; ; attempt++) {
      try {
        return await action();
      } catch (error) {
        if (!(error instanceof Transient) || attempt === ATTEMPTS) throw error;
        await sleep(clock, attempt * PAUSE_MS);
      }
    }
  };
}
