import { availableParallelism } from 'node:os';
import { join } from 'node:path';
import { DirectoryStore } from '../../../checkpoint/directory-store.ts';
import { resolveJob } from '../../../job/job.ts';
import { readManifest } from '../../../job/manifest.ts';
import type { Manifest } from '../../../job/schema.ts';
import { InputError } from '../../../platform/errors.ts';
import { randomText, type Runtime } from '../../../platform/runtime.ts';
import type { ExitReason, Worker } from '../../../worker/worker.ts';
import { EXIT } from '../../exit.ts';
import { StatusLine } from '../../terminal.ts';
import { rememberVolume } from '../../wiring/local-volume.ts';
import { processRuntime } from '../../wiring/runtime.ts';
import { localEnvironment } from '../../wiring/environment.ts';
import { assembleWorker } from '../../wiring/worker.ts';
import type { JobOptions } from '../../options.ts';
import { takeCharge } from './take-charge.ts';
import { type RunResult, progressText, summaryText } from './text.ts';

export interface RunOptions extends JobOptions {
  readonly state: string;
  readonly keepTrying?: boolean;
}

const WATCH_MS = 250;
const HOLDER_CHECK_MS = 1000;
/** After a stall, what was read is worth saving, but the stall may be what keeps it from being saved. */
const STALLED_STOP_MS = 3000;
const MAX_STARTS = 3;

const EXIT_CODES: Record<ExitReason, number> = {
  complete: EXIT.ok,
  finished: EXIT.ok,
  stopped: EXIT.ok,
  interrupted: EXIT.interrupted,
  superseded: EXIT.fenced,
  fenced: EXIT.fenced,
};

/** Gives the exit code. */
export async function runJob(path: string, options: RunOptions): Promise<number> {
  const manifest = await readManifest(path, options.define);
  if (manifest.spec.suspend) throw new InputError('The job is suspended. Remove spec.suspend to run it.');
  const line = new StatusLine(process.stderr);
  const runtime = processRuntime(line.above);
  const startedAtMs = runtime.clock.now();

  let result = await runWorker(manifest, options, runtime, line);
  // The job has run elsewhere since this directory last had it: go on from the log, in a new generation.
  for (let starts = 1; starts < MAX_STARTS && isOutdated(result); starts++) {
    result = await runWorker(manifest, options, runtime, line);
  }
  line.clear();
  process.stdout.write(`${summaryText(result, manifest.spec.path, runtime.clock.now() - startedAtMs)}\n`);
  return result.stall ? EXIT.stalled : EXIT_CODES[result.exitReason];
}

function isOutdated({ exitReason, stats }: RunResult): boolean {
  return exitReason === 'superseded' && stats.counters.checkpoints === 0;
}

async function runWorker(
  manifest: Manifest,
  options: RunOptions,
  runtime: Runtime,
  line: StatusLine,
): Promise<RunResult> {
  // One directory may serve many jobs.
  const directory = join(options.state, resolveJob(manifest).id);
  const configMaps = new DirectoryStore(directory);
  const holder = `run-${process.pid}-${randomText(runtime.random, 6)}`;
  const identity = { manifest, index: 0, holder, configMaps, finish: false, holderCheckMs: HOLDER_CHECK_MS };
  const hadVolume = await rememberVolume(manifest.spec, directory, runtime);
  const environment = {
    ...localEnvironment(options.secrets),
    hadVolume,
    processors: availableParallelism(),
  };
  const { worker, close } = await assembleWorker({ ...identity, ...environment }, runtime);
  try {
    await takeCharge(configMaps, { holder, resetToken: manifest.spec.resetToken }, runtime);
    return await supervise(worker, options, line);
  } finally {
    close();
  }
}

async function supervise(worker: Worker, { keepTrying }: RunOptions, line: StatusLine): Promise<RunResult> {
  let stall: RunResult['stall'];
  const progress = progressText();
  const watch = setInterval(() => {
    const stats = worker.stats();
    line.show(() => progress(stats, Date.now()));
    if (!stats.stall || stall || keepTrying) return;
    stall = stats.stall;
    worker.stop(STALLED_STOP_MS);
  }, WATCH_MS);
  // A second signal finds no handler, and ends the process at once.
  const stop = (): void => worker.stop();
  process.once('SIGTERM', stop).once('SIGINT', stop);
  try {
    const exitReason = await worker.run();
    return { exitReason, stats: worker.stats(), stall: exitReason === 'complete' ? undefined : stall };
  } finally {
    clearInterval(watch);
    process.off('SIGTERM', stop).off('SIGINT', stop);
  }
}
