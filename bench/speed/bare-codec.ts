// Compresses files' contents with the product's codec on every core, and nothing else. Prints what that took.
import { readFileSync } from 'node:fs';
import { availableParallelism } from 'node:os';
import { frameCodecs } from '../../src/format/frame-codecs.ts';
import { free } from '../../src/platform/memory.ts';

const FRAME_BYTES = 2 ** 20;
const [codec, ...paths] = process.argv.slice(2);
const compress = frameCodecs()[codec];
const frames = paths
  .map((path) => readFileSync(path))
  .flatMap((bytes) =>
    Array.from({ length: Math.ceil(bytes.length / FRAME_BYTES) }, (_, at) =>
      bytes.subarray(at * FRAME_BYTES, (at + 1) * FRAME_BYTES),
    ),
  );
const [cpuBefore, startedAtMs] = [process.cpuUsage(), performance.now()];
const work = async () => {
  while (frames.length > 0) free(await compress(frames.pop()));
};
await Promise.all(Array.from({ length: 2 * availableParallelism() }, work));
const { user, system } = process.cpuUsage(cpuBefore);
console.log(
  JSON.stringify({
    cpuSeconds: (user + system) / 1e6,
    wallSeconds: (performance.now() - startedAtMs) / 1000,
  }),
);
