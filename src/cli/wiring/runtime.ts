import { systemClock } from '../../platform/clock.ts';
import { InputError } from '../../platform/errors.ts';
import { createLogger, LOG_LEVELS } from '../../platform/log.ts';
import { type Runtime, systemRandom } from '../../platform/runtime.ts';

/** Logs go to standard error: readable lines on a terminal, JSON elsewhere. */
export function processRuntime(stream: NodeJS.WritableStream = process.stderr): Runtime {
  const wanted = process.env.LOG_LEVEL?.trim().toLowerCase() ?? '';
  const level = wanted === '' ? 'info' : LOG_LEVELS.find((each) => each === wanted);
  if (!level) throw new InputError(`LOG_LEVEL must be one of ${LOG_LEVELS.join(', ')}.`);
  const log = createLogger({ level, stream, readable: process.stderr.isTTY });
  return { clock: systemClock, random: systemRandom, log };
}
