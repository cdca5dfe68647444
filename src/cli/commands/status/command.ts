import { Command } from 'commander';
import { helpText } from '../help.ts';
import { kubeconfigOption } from '../options.ts';
import type { StatusFlags } from './status.ts';

export function statusCommand(): Command {
  return new Command('status')
    .description("Show the lag, rate, open files and checkpoint age of a cluster's workers")
    .argument('[NAME]', 'one job; all in the namespace when absent')
    .option('-n, --namespace <namespace>', "the kubeconfig's when absent")
    .option('-A, --all-namespaces', 'the jobs of every namespace')
    .option('-w, --watch', 'keep showing changes')
    .option('--json', 'print JSON; with --watch, one line for each change')
    .addOption(kubeconfigOption())
    .addHelpText('after', helpText(['oss-sink status clicks --watch']))
    .action(async (name: string | undefined, flags: StatusFlags) => {
      const { showStatus } = await import('./status.ts');
      process.exitCode = await showStatus(name, flags);
    });
}
