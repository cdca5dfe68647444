import { type Libraries, library } from '../../../format/libraries.ts';
import { messageOf, Stall } from '../../../platform/errors.ts';

/** A library that does not load must not pass for a damaged batch. */
export function loadCodec<Name extends 'snappy' | 'lz4-napi'>(name: Name): Libraries[Name] {
  try {
    return library(name);
  } catch (cause) {
    throw new Stall({
      reason: 'SourceUnsupported',
      problem: `The codec ${name} does not load on this machine: ${messageOf(cause)}.`,
      remedy: 'Install the package with its optional dependencies, or use the container image.',
      cause,
    });
  }
}
