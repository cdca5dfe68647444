import { expect, test } from 'vitest';
import { UnmatchedPaths } from '../../../src/worker/status/unmatched-paths.ts';

test('a path that comes and goes every second changes the report about 20 times in an hour', () => {
  let nowMs = 0;
  let changes = 0;
  const log = { warn: () => undefined, info: () => undefined };
  const paths = new UnmatchedPaths({ clock: { now: () => nowMs }, log }, () => changes++);
  for (; nowMs < 3_600_000; nowMs += 1000) {
    if (paths.isDue) paths.update(paths.current.length > 0 ? [] : [{ column: 'a', message: 'Nothing.' }]);
  }
  // Nine changes fall into the time in which the wait doubles, and then there is one in five minutes.
  expect(changes).toBe(9 + 11);
});
