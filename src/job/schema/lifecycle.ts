import { z } from 'zod';
import { duration } from '../quantities.ts';
import { wholeNumber, withRules } from './rules.ts';

export const MAX_WORKERS = 256;

export const autoscaleSchema = withRules(
  z.strictObject({
    minWorkers: wholeNumber(1, MAX_WORKERS).default(1).describe('The fewest workers.'),
    maxWorkers: wholeNumber(1, MAX_WORKERS).describe(
      'The most workers. More than one a partition is no use.',
    ),
    lagPerWorker: wholeNumber(1, 1e12)
      .default(100_000)
      .describe('The lag in records, for each worker, above which the job is behind.'),
    scaleUpAfter: duration()
      .default('2m')
      .describe('How long the job is behind before it gets more workers.'),
    scaleDownAfter: duration().default('15m').describe('How long the job keeps up before it gets fewer.'),
  }),
  {
    cel: 'self.minWorkers <= self.maxWorkers',
    holds: ({ minWorkers, maxWorkers }) => minWorkers <= maxWorkers,
    message: 'write a number no lower than minWorkers',
    field: 'maxWorkers',
  },
);

export const shutdownSchema = z.strictObject({
  openFiles: z
    .enum(['finish', 'keep'])
    .default('finish')
    .describe('finish publishes them. keep leaves their uploads open, for the job to resume later.'),
  timeout: duration().default('5m').describe('How long finishing may take. After that the files are kept.'),
});

export type AutoscaleSpec = z.output<typeof autoscaleSchema>;
