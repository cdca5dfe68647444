const INTRODUCTION = `# Field reference

Generated from the schema by \`npm run generate\`. \`kubectl explain osj.spec\` shows the same, and
[the JSON Schema](../schema/osssinkjob.json) gives it to an editor:

\`\`\`yaml
# yaml-language-server: $schema=PATH/TO/schema/osssinkjob.json
\`\`\`

Sizes are binary however they are spelt: \`128Mi\`, \`128MB\` and \`128 mb\` are the same. Durations take \`ms\`, \`s\`, \`m\`,
\`h\` and \`d\`, as in \`10s\`, \`10 s\` or \`1h30m\`. [Getting started](getting-started.md#manifests) says how files are read.
`;

// The reference does not list the fields inside these, because Kubernetes documents them.
const OPAQUE = /^podTemplate\.\w+/;

// A bar would end the table's cell, and a tab would not show.
const asCode = (value) => `\`${value.replace('|', '\\|').replace('\t', '"\\t"')}\``;

function typeOf(field) {
  if (field.enum) return field.enum.map(asCode).join(', ');
  if (field.type === 'array') return `list of ${typeOf(field.items)}`;
  if (field.additionalProperties?.type) return `map of ${typeOf(field.additionalProperties)}`;
  return field.type ?? field.anyOf.map(typeOf).join(' or ');
}

function* rowsOf(schema, prefix) {
  for (const [name, field] of Object.entries(schema.properties ?? {})) {
    const path = prefix + name;
    const hasDefault = field.default !== undefined && !field.properties;
    const fallback = hasDefault ? `\`${field.default}\`` : schema.required?.includes(name) ? 'required' : '';
    const meaning = field.description.replace(/[|<_*]/g, '\\$&');
    yield `| \`${path}\` | ${typeOf(field)} | ${fallback} | ${meaning} |`;
    if (!OPAQUE.test(path)) yield* rowsOf(field.items ?? field, `${path}${field.items ? '[]' : ''}.`);
  }
}

/** The manual's page on every field, from the CRD's schema. */
export function fieldReference({ properties }) {
  const table = (name) => [
    `## ${name}`,
    '',
    '| Field | Type | Default | Meaning |',
    '|---|---|---|---|',
    ...rowsOf(properties[name], ''),
    '',
  ];
  return [INTRODUCTION, ...table('spec'), ...table('status')].join('\n');
}
