import { createRequire } from 'node:module';
import type * as Lz4 from 'lz4-napi';
import type * as Snappy from 'snappy';

export interface Libraries {
  'lz4-napi': typeof Lz4;
  snappy: typeof Snappy;
}

const load = createRequire(import.meta.url);
/** This cache exists because Node's own takes 0.1 ms to find a package by its name. */
const loaded = new Map<keyof Libraries, unknown>();

/** Loads a library at its first use. That is synchronous, because any job may inherit a file that needs one. */
export function library<Name extends keyof Libraries>(name: Name): Libraries[Name] {
  if (!loaded.has(name)) loaded.set(name, load(name));
  return loaded.get(name) as Libraries[Name];
}
