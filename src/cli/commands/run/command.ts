import { Command } from 'commander';
import { LOGIN_HELP, withManifest, withSecrets } from '../options.ts';
import type { RunOptions } from './run.ts';

const EXAMPLE = `${LOGIN_HELP}

Example:
  oss-sink run examples/clicks.yaml --state ./state`;

export function runCommand(): Command {
  return withSecrets(withManifest(new Command('run')))
    .description('Run a job with one worker and no Kubernetes')
    .requiredOption(
      '--state <DIR>',
      'where the checkpoints are kept; a second run on it takes over from the first',
    )
    .option('--keep-trying', 'wait out a stall, as a pod does, instead of exiting')
    .addHelpText('after', EXAMPLE)
    .action(async (path: string, options: RunOptions) => {
      const { runJob } = await import('./run.ts');
      process.exitCode = await runJob(path, options);
    });
}
