import { writeFileSync } from 'node:fs';
import { stringify } from 'yaml';
import { z } from 'zod';
import { customResourceDefinition } from '../src/job/crd.ts';
import { appliedManifestSchema } from '../src/job/schema.ts';
import { fieldReference } from './field-reference.ts';

const HEADER = '# Generated from src/job by "npm run generate". Do not edit.\n';

/** The contents of each generated file, by its path in the repository. */
export function generatedFiles(): Record<string, string> {
  // Kubernetes reads YAML 1.1, where more words need quotes.
  const options = { aliasDuplicateObjects: false, lineWidth: 0, version: '1.1' } as const;
  const definition = customResourceDefinition();
  const crd = HEADER + stringify(definition, options);
  const forEditors = z.toJSONSchema(appliedManifestSchema, {
    target: 'draft-7',
    io: 'input',
    override: ({ jsonSchema }) => void delete jsonSchema['x-kubernetes-validations'],
  });
  return {
    'crds/osssinkjobs.yaml': crd,
    'charts/oss-sink-operator/files/crd.yaml': crd,
    'schema/osssinkjob.json': `${JSON.stringify(forEditors, undefined, 2)}\n`,
    'docs/reference.md': fieldReference(definition.spec.versions[0].schema.openAPIV3Schema),
  };
}

if (import.meta.main) {
  for (const [path, contents] of Object.entries(generatedFiles()))
    writeFileSync(new URL(`../${path}`, import.meta.url), contents);
}
