import { randomInt } from 'node:crypto';
import type { Clock } from './clock.ts';
import type { Logger } from './log.ts';

/** Code takes the time, random numbers and its log from here, so that the simulator can replace them. */
export interface Runtime {
  readonly clock: Clock;
  readonly random: Random;
  readonly log: Logger;
}

export interface Random {
  /** A whole number from 0 up to, but not including, `bound`. */
  below(bound: number): number;
}

export const systemRandom: Random = { below: (bound) => randomInt(bound) };

// The alphabet has one letter case, so that the text is safe in a Kubernetes
// name and on a case-insensitive file system.
const ALPHABET = '0123456789abcdefghijklmnopqrstuvwxyz';

export function randomText(random: Random, length: number): string {
  return Array.from({ length }, () => ALPHABET.charAt(random.below(ALPHABET.length))).join('');
}
