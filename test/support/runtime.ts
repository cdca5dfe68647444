import { systemClock } from '../../src/platform/clock.ts';
import { systemRandom } from '../../src/platform/runtime.ts';

/** A logger that keeps its lines in `lines`. */
export function memoryLogger(lines = [], bound = {}) {
  const at = (level) => (message, fields) => void lines.push({ level, message, ...bound, ...fields });
  return {
    lines,
    debug: at('debug'),
    info: at('info'),
    warn: at('warn'),
    error: at('error'),
    child: (fields) => memoryLogger(lines, { ...bound, ...fields }),
  };
}

export function testRuntime() {
  return { clock: systemClock, random: systemRandom, log: memoryLogger() };
}
