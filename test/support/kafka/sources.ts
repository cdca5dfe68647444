import { onTestFinished } from 'vitest';
import { createKafkaSource } from '../../../src/source/kafka/kafka-source.ts';
import { testRuntime } from '../runtime.ts';
import { positionsAt } from '../contracts/source.ts';
import { until } from '../until.ts';

let names = 0;

export function uniqueName(stem) {
  return `${stem}-${++names}`;
}

/** A source that is closed with the test. */
export function kafkaSource({ brokers }, options, runtime = testRuntime()) {
  const source = createKafkaSource({ brokers, isolation: 'read_committed', ...options }, runtime);
  onTestFinished(() => source.close());
  return source;
}

/** A new topic, and a source for it. */
export async function newTopic(kafka, topicOptions = {}, sourceOptions = {}) {
  const topic = uniqueName('topic');
  await kafka.driver.createTopic(topic, topicOptions);
  const source = kafkaSource(kafka, { topics: [topic], ...sourceOptions });
  const starts = await positionsAt(source, 'earliest');
  return { topic, source, starts };
}

export function valued(values, partition = 0) {
  return values.map((value) => ({ partition, value }));
}

/** The harness for `sourceContract`. `running` gives the brokers, which start after tests are collected. */
export function contractHarness(running, can) {
  return {
    can,
    async open() {
      const { driver } = running();
      const { topic, source, starts } = await newTopic(
        running(),
        { partitions: 3 },
        { groupId: uniqueName('group') },
      );
      const values = Array.from({ length: 90 }, (_, at) => `value ${at}`);
      const records = values.map((value, at) => ({
        partition: at % 3,
        value,
        timestampMs: 1e12 + at * 1000,
      }));
      await driver.send(topic, records, { properties: { 'batch.size': 200 } });
      await until('the group coordinator', () => source.locate(starts, 'group'));
      return {
        source,
        values,
        append: ({ partition }, more) => driver.send(topic, valued(more, partition)),
        deleteBefore: ({ partition }, offset) => driver.deleteRecords(topic, partition, offset),
        async recreate({ partition }, more) {
          await driver.deleteTopic(topic);
          await driver.createTopic(topic, { partitions: 3 });
          await driver.send(topic, valued(more, partition));
        },
      };
    },
  };
}
