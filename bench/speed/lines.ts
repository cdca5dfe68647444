import { writeFileSync } from 'node:fs';
import { contenders } from './contenders.ts';
import { CASES, topics as topicsAt } from './plan.ts';
import { chart, reportText } from './report.ts';

const PRODUCER = { 'batch.size': '262144', 'linger.ms': '50' };

/** Runs the chosen cases on records of 200 bytes, and gives the report. */
export async function runLines({ kafka, isChosen, runs, scale, settle, save }) {
  const cases = Object.entries(CASES).filter(([name]) => isChosen(`lines ${name}`));
  if (cases.length === 0) return undefined;
  const topics = topicsAt(scale);
  for (const name of new Set(cases.map(([, [, topic]]) => topic))) {
    const { topic, partitions, ...load } = topics[name];
    console.error(`Filling ${topic} with ${load.records} records`);
    await kafka.driver.createTopic(topic, { partitions });
    await kafka.driver.produce({ topic, ...load, properties: PRODUCER });
  }
  const contender = await contenders(kafka.brokers);
  const results = {};
  // Each run has every case, so that a slow spell of the machine affects both sides of a ratio.
  for (let run = 1; run <= runs; run++) {
    for (const [name, [kind, topic, settings]] of cases) {
      if (kind === 'idle' && run > 1) continue;
      settle(topics[topic]);
      (results[name] ??= []).push(await contender[kind](topics[topic], settings));
      console.error(`Run ${run}, ${name}: ${JSON.stringify({ ...results[name].at(-1), output: undefined })}`);
    }
    save('speed.md', reportText(results));
    writeFileSync('reports/speed.svg', chart(results, topics));
  }
  return reportText(results);
}
