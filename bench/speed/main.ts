// Runs Flink's FileSink and this product on the same topics, and prints what each costs. See docs/speed.md.
import { execFileSync } from 'node:child_process';
import { globSync, mkdirSync, writeFileSync } from 'node:fs';
import { availableParallelism, cpus } from 'node:os';
import { parseArgs } from 'node:util';
import { startKafka } from '../../test/support/kafka/brokers.ts';
import { contenders } from './contenders.ts';
import { CASES, topics as topicsAt } from './plan.ts';
import { chart, reportText } from './report.ts';

const { values } = parseArgs({
  options: {
    runs: { type: 'string', default: '3' },
    scale: { type: 'string', default: '1' },
    only: { type: 'string', default: '' },
  },
});
const topics = topicsAt(Number(values.scale));
const cases = Object.entries(CASES).filter(([name]) => new RegExp(values.only).test(name));
const PRODUCER = { 'batch.size': '262144', 'linger.ms': '50' };

/** After each run, so that a benchmark that is cut short still leaves its results. */
function save(results) {
  const machine = `${availableParallelism()} cores of ${cpus()[0].model}, Node ${process.versions.node}`;
  mkdirSync('reports', { recursive: true });
  writeFileSync('reports/speed.md', `${machine}\n\n${reportText(results, topics)}\n`);
  writeFileSync('reports/speed.svg', chart(results, topics));
}

/** Every case starts alike: with nothing left to write to the disk, and its topic in the page cache. */
function settle({ topic }) {
  execFileSync('sync');
  execFileSync('cat', globSync(`${kafka.broker(1).dataDirectory}/${topic}-*/*.log`), { stdio: 'ignore' });
}

const kafka = await startKafka({ jvm: ['-Xmx1g'] });
try {
  for (const name of new Set(cases.map(([, [, topic]]) => topic))) {
    const { topic, partitions, ...load } = topics[name];
    console.error(`Filling ${topic} with ${load.records} records`);
    await kafka.driver.createTopic(topic, { partitions });
    await kafka.driver.produce({ topic, ...load, properties: PRODUCER });
  }
  const contender = await contenders(kafka.brokers);
  const results = {};
  // Run by run, so that a slow spell of the machine meets both sides of a ratio.
  for (let run = 1; run <= Number(values.runs); run++) {
    for (const [name, [kind, topic, settings]] of cases) {
      if (kind === 'idle' && run > 1) continue;
      settle(topics[topic]);
      (results[name] ??= []).push(await contender[kind](topics[topic], settings));
      console.error(`Run ${run}, ${name}: ${JSON.stringify({ ...results[name].at(-1), output: undefined })}`);
    }
    save(results);
  }
  console.log(reportText(results, topics));
} finally {
  await kafka.stop();
}
