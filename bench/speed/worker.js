// One of several workers of the built product, on a directory that stands in for the ConfigMaps.
import process from 'node:process';
import { DirectoryStore } from '../../dist/checkpoint/directory-store.js';
import { assembleWorker } from '../../dist/cli/wiring/worker.js';
import { processRuntime } from '../../dist/cli/wiring/runtime.js';
import { readManifest } from '../../dist/job/manifest.js';

const [file, state, index] = process.argv.slice(2);
const identity = { manifest: await readManifest(file), index: Number(index), holder: index, finish: false };
const surroundings = {
  configMaps: new DirectoryStore(state),
  env: process.env,
  processors: 2,
  isLocal: true,
};
const { worker, close } = await assembleWorker({ ...identity, ...surroundings }, processRuntime());
process.exitCode = (await worker.run()) === 'complete' ? 0 : 1;
close();
