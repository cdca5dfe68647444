import { Command } from 'commander';
import { keepYoungHeapSmall } from '../../wiring/heap.ts';
import { helpText, LOGIN_HELP } from '../help.ts';
import { withJob } from '../options.ts';
import type { RunOptions } from './run.ts';

const HELP = helpText(['oss-sink run examples/quickstart.yaml --state state'], LOGIN_HELP);

export function runCommand(): Command {
  return withJob(new Command('run'))
    .description('Run a job with one worker and no Kubernetes')
    .requiredOption(
      '--state <DIR>',
      'where the checkpoints are kept; a second run on it takes over from the first',
    )
    .option('--keep-trying', 'wait out a stall, as a pod does, instead of exiting')
    .addHelpText('after', HELP)
    .action(async (path: string, options: RunOptions) => {
      keepYoungHeapSmall();
      const { runJob } = await import('./run.ts');
      process.exitCode = await runJob(path, options);
    });
}
