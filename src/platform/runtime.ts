import type { Clock } from './clock.ts';
import type { Logger } from './log.ts';
import { randomInt } from 'node:crypto';

/** What code takes from its surroundings, so that a simulation can stand in for them. */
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

// One letter case, so that the text is also safe in a Kubernetes name and on a case-blind file system.
const ALPHABET = '0123456789abcdefghijklmnopqrstuvwxyz';

export function randomText(random: Random, length: number): string {
  return Array.from({ length }, () => ALPHABET.charAt(random.below(ALPHABET.length))).join('');
}
