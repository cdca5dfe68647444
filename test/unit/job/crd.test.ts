import { readdirSync, readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { parse } from 'yaml';
import { z } from 'zod';
import { generatedFiles } from '../../../scripts/generate.ts';
import { customResourceDefinition } from '../../../src/job/crd.ts';
import { accessName, configMapName, jobLabel, podName } from '../../../src/job/names.ts';

function* fieldsOf(schema, path) {
  for (const [name, field] of Object.entries((schema.items ?? schema).properties ?? {})) {
    yield [`${path}.${name}`, field];
    yield* fieldsOf(field, `${path}.${name}`);
  }
}

test.for(Object.entries(generatedFiles()))('%s is what "npm run generate" writes', ([path, contents]) => {
  expect(readFileSync(new URL(`../../../${path}`, import.meta.url), 'utf8')).toBe(contents);
});

test('the schema for editors takes every example, and marks a misspelt field', () => {
  const schema = z.fromJSONSchema(JSON.parse(generatedFiles()['schema/osssinkjob.json']));
  const examples = new URL('../../../examples/', import.meta.url);
  for (const name of readdirSync(examples)) {
    const text = readFileSync(new URL(name, examples), 'utf8');
    expect(schema.safeParse(parse(text)).error).toBeUndefined();
    expect(schema.safeParse(parse(text.replace('credentials:', 'credentails:'))).success).toBe(false);
  }
});

test('every field has a description for kubectl explain', () => {
  const fields = [...fieldsOf(customResourceDefinition().spec.versions[0].schema.openAPIV3Schema, '')];
  expect(fields.length).toBeGreaterThan(50);
  expect(fields.filter(([, field]) => !field.description).map(([path]) => path)).toEqual([]);
});

test("any job's name gives valid names, which no other job shares", () => {
  const jobs = [
    'a',
    'a-job',
    'a-worker-0',
    'a.b',
    'a-b',
    // Names are shortened above 45 characters and labels above 63. Kubernetes allows 253.
    ...[45, 46, 63, 64, 253].map((length) => 'x'.repeat(length)),
  ];
  jobs.push(`${'x'.repeat(33)}.${'y'.repeat(17)}.${'z'.repeat(40)}`);
  const names = jobs.flatMap((job) => [
    configMapName(job, 'job'),
    configMapName(job, 0),
    accessName(job),
    podName(job, 255, 'abc123'),
  ]);
  expect(names.filter((name) => !/^[a-z0-9]([a-z0-9-]{0,61}[a-z0-9])?$/.test(name))).toEqual([]);
  expect(new Set(names).size).toBe(names.length);
  expect(jobs.map(jobLabel).filter((label) => !/^[a-z0-9]([\w.-]{0,61}[a-z0-9])?$/.test(label))).toEqual([]);
});

test('names stay as released, or an upgrade would lose sight of the checkpoints', () => {
  expect([configMapName('clicks', 'job'), configMapName('clicks', 3), configMapName('a.b', 0)]).toEqual([
    'clicks-job',
    'clicks-worker-3',
    'a-b-12734df70e-worker-0',
  ]);
});
