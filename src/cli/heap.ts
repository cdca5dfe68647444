import { setFlagsFromString } from 'node:v8';

/**
 * On a large machine V8 gives short-lived objects 32 MB or more, and loading the code is enough to make it do so.
 * Call this before the command's code is imported.
 */
export function keepYoungHeapSmall(): void {
  setFlagsFromString('--semi-space-growth-factor=1');
}

/** A job that makes objects for each record is faster with the usual young generation. */
export function letYoungHeapGrow(): void {
  setFlagsFromString('--semi-space-growth-factor=2');
}
