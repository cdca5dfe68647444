import { fileName } from '../../checkpoint/plan.ts';
import { type Random, randomText } from '../../platform/runtime.ts';
import type { DestinationContext } from '../destination.ts';
import type { FileSystem } from './file-system.ts';

export interface StagedContext extends DestinationContext {
  readonly files: FileSystem;
  /** All hidden files are in this one directory, so that a sweep never has to walk the data. */
  readonly staging: string;
}

const TOKEN_LENGTH = 12;

export const stagingDirectory = (logRoot: string): string => `${logRoot}staging/`;

/** The final name tells a sweep whose file it is, and the token tells one copy from another. */
export function hiddenName(key: string, random: Random): string {
  return `.${fileName(key)}.${randomText(random, TOKEN_LENGTH)}.inprogress`;
}

export function finalNameOf(hidden: string): string | undefined {
  return /^\.(.+)\.[a-z0-9]+\.inprogress$/.exec(hidden)?.[1];
}

/** Returns a name for a small file that is renamed as soon as it is written. */
export const temporaryName = (random: Random): string => `.${randomText(random, TOKEN_LENGTH)}.tmp`;

export const isTemporary = (name: string): boolean => /^\.[a-z0-9]+\.tmp$/.test(name);
