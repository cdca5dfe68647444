import { Command } from 'commander';
import { keepYoungHeapSmall } from '../../wiring/heap.ts';
import { metricsPortOption, wholeNumberUpTo } from '../options.ts';
import type { WorkerFlags } from './worker.ts';

const count = wholeNumberUpTo(100_000);

export function workerCommand(): Command {
  return new Command('worker')
    .description('Run one worker of a job, as the pods that the operator creates do')
    .requiredOption('--index <number>', 'which worker this is', count)
    .requiredOption('--pod <name>', "this pod's name, which the worker's ConfigMap must hold")
    .requiredOption('--processors <number>', "the pod's CPU limit, rounded up", count)
    .option('--finish', 'publish the open files and exit, reading nothing new')
    .addOption(metricsPortOption())
    .action(async (flags: WorkerFlags) => {
      keepYoungHeapSmall();
      const { runWorker } = await import('./worker.ts');
      process.exitCode = await runWorker(flags);
    });
}
