import { expect, test } from 'vitest';
import { start } from '../../support/process.ts';

const script = (format) => `
  import { registerHooks } from 'node:module';
  registerHooks({ load: (url, context, next) => (console.log(url), next(url, context)) });
  const { World } = await import('${import.meta.resolve('../../simulation/world.ts')}');
  const world = new World({ spec: { format: ${JSON.stringify(format)} } });
  world.checker = { before() {}, after() {} };
  world.produce(1);
  await world.until(() => world.reached.has('Published a file'));`;

test('only a job that needs Snappy loads it, and none loads the Parquet reader', async () => {
  const librariesOf = async (format) => {
    const { code, stdout } = await start(process.execPath, ['--input-type=module', '-e', script(format)])
      .exited;
    expect(code).toBe(0);
    return new Set(stdout.match(/(?<=node_modules\/)(hyparquet|snappy)(?=\/)/g));
  };
  expect(await Promise.all([{}, { type: 'parquet', input: 'text' }].map(librariesOf))).toEqual([
    new Set(),
    new Set(['snappy']),
  ]);
});
