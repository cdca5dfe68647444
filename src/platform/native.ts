import { createRequire } from 'node:module';
import type Koffi from 'koffi';

// koffi's default stack suits small C functions, but JindoSDK is a large C++ program.
const STACK_BYTES = 2 * 2 ** 20;

let koffi: typeof Koffi | undefined;

/** Opens a shared library. The first call also loads koffi, which accepts settings only before it opens a library. */
export function openNative(path: string): ReturnType<typeof Koffi.load> {
  if (!koffi) {
    koffi = createRequire(import.meta.url)('koffi') as typeof Koffi;
    koffi.config({ ...koffi.config(), async_stack_size: STACK_BYTES });
  }
  return koffi.load(path);
}
