import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, test } from 'vitest';
import { manifestsIn } from '../../src/job/manifest.ts';
import { STALL_REASONS } from '../../src/platform/errors.ts';

const ROOT = join(import.meta.dirname, '../..');
const read = (path) => readFileSync(join(ROOT, path), 'utf8');
const markdownIn = (directory) =>
  readdirSync(join(ROOT, directory))
    .filter((name) => name.endsWith('.md'))
    .map((name) => join(directory, name));
const PAGES = [...markdownIn('.'), ...markdownIn('docs')];

test('the manual says what to do for every reason that a job can stall', () => {
  const documented = [...read('docs/guarantee.md').matchAll(/^\| `([A-Z]\w+)` \|/gm)].map(
    ([, reason]) => reason,
  );
  expect(documented.sort()).toEqual([...STALL_REASONS].sort());
});

test('every whole manifest in the manual is valid', () => {
  const manifests = PAGES.flatMap((page) =>
    [...read(page).matchAll(/```yaml\n(apiVersion: oss-sink[^`]*)```/g)].map(([, yaml]) => [page, yaml]),
  );
  expect(manifests.length).toBeGreaterThan(1);
  for (const [page, yaml] of manifests) expect(manifestsIn(Buffer.from(yaml), page)).toHaveLength(1);
});

test.each(PAGES)('the links in %s lead somewhere', (page) => {
  const anchorsOf = (path) =>
    [...read(path).matchAll(/^#+ (.*)/gm)].map(([, title]) =>
      title
        .toLowerCase()
        .replace(/[^\w -]/g, '')
        .replaceAll(' ', '-'),
    );
  const broken = [...read(page).matchAll(/\]\((?!https?:)([^)#]*)#?([^)]*)\)/g)].filter(
    ([, file, anchor]) => {
      const target = file ? join(dirname(page), file) : page;
      return !existsSync(join(ROOT, target)) || (anchor && !anchorsOf(target).includes(anchor));
    },
  );
  expect(broken.map(([link]) => link)).toEqual([]);
});
