import { Command, Option } from 'commander';
import { keepYoungHeapSmall } from '../../wiring/heap.ts';
import { helpText } from '../help.ts';
import { kubeconfigOption, metricsPortOption } from '../options.ts';
import type { OperatorFlags } from './operator.ts';

export function operatorCommand(): Command {
  const pullPolicy = new Option('--worker-image-pull-policy <policy>', 'when nodes pull that image');
  return new Command('operator')
    .description('Run the operator, as its pod does')
    .requiredOption('--worker-image <image>', 'the image that workers run')
    .addOption(pullPolicy.choices(['Always', 'IfNotPresent', 'Never']))
    .option('--worker-image-pull-secret <name...>', "Secrets in each job's namespace for pulling that image")
    .option('--worker-oss-endpoint <endpoint>', 'for jobs that name neither an endpoint nor a region')
    .option('--watch-namespace <namespace>', 'the one namespace to serve; all when absent')
    .option(
      '--lease <name>',
      "the Lease, in the operator's own namespace, that elects a leader",
      'oss-sink-operator',
    )
    .option('--identity <name>', "this replica's unique name in the Lease; random when absent")
    .addOption(kubeconfigOption())
    .addOption(metricsPortOption())
    .addHelpText('after', helpText(['oss-sink operator --worker-image $IMAGE:$TAG --watch-namespace data']))
    .action(async (flags: OperatorFlags) => {
      keepYoungHeapSmall();
      const { runOperator } = await import('./operator.ts');
      process.exitCode = await runOperator(flags);
    });
}
