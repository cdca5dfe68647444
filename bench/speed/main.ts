// Runs this product and its peers on the same topics, and prints what each costs. See docs/speed.md.
//
//   --only REGEXP   chooses cases by name. A name is `events …` (bench/events/plan.ts) or `lines …` (plan.ts).
//   --runs N        says how often each case runs.
//   --records N     says how many click events the main topics of the `events` cases have.
//   --scale SHARE   shrinks the topics of the `lines` cases.
import { execFileSync } from 'node:child_process';
import { globSync, mkdirSync, writeFileSync } from 'node:fs';
import { availableParallelism, cpus } from 'node:os';
import { parseArgs } from 'node:util';
import { startKafka } from '../../test/support/kafka/brokers.ts';
import { runEvents } from '../events/run.ts';
import { runLines } from './lines.ts';

const { values } = parseArgs({
  options: {
    only: { type: 'string', default: '' },
    runs: { type: 'string', default: '3' },
    records: { type: 'string', default: '3000000' },
    scale: { type: 'string', default: '1' },
  },
});

/** Reports are saved as they grow, so that a benchmark that is cut short still leaves its results. */
function save(name, report) {
  const machine = `${availableParallelism()} cores of ${cpus()[0].model}, Node ${process.versions.node}`;
  mkdirSync('reports', { recursive: true });
  writeFileSync(`reports/${name}`, `${machine}\n\n${report}\n`);
}

/** Every case starts alike: with nothing left to write to the disk, and its topic in the page cache. */
function settle({ topic }) {
  execFileSync('sync');
  execFileSync('cat', globSync(`${kafka.broker(1).dataDirectory}/${topic}-*/*.log`), { stdio: 'ignore' });
}

const kafka = await startKafka({ jvm: ['-Xmx1g'] });
try {
  const [runs, records, scale] = [values.runs, values.records, values.scale].map(Number);
  const isChosen = (name) => new RegExp(values.only).test(name);
  const bench = { kafka, isChosen, runs, records, scale, settle, save };
  const reports = [await runEvents(bench), await runLines(bench)].filter(Boolean);
  if (reports.length === 0) throw new Error(`No case's name matches ${values.only}.`);
  console.log(reports.join('\n'));
} finally {
  await kafka.stop();
}
