import { createRequire } from 'node:module';
import { messageOf, Stall } from '../../../platform/errors.ts';

const load = createRequire(import.meta.url);
const loaded = new Map<string, unknown>();

/** Each library costs memory and start-up time, and most jobs need neither. */
export function loadCodec(name: 'snappy' | 'lz4-napi'): unknown {
  try {
    if (!loaded.has(name)) loaded.set(name, load(name));
    return loaded.get(name);
  } catch (cause) {
    throw new Stall({
      reason: 'SourceUnsupported',
      problem: `The codec ${name} does not load on this machine: ${messageOf(cause)}.`,
      remedy: 'Install the package with its optional dependencies, or use the container image.',
      cause,
    });
  }
}
