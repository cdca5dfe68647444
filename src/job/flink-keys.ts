import { sizeInBytes } from './quantities.ts';
import { BACKING_PATH_RULES, ENDPOINT_RULE, ENTROPY_KEY_RULE } from './schema/destination.ts';
import { celText, type Rule } from './schema/rules.ts';

/** Describes how Flink writes a value. `rules` check its text (`self` in CEL), and `convert` gives it in our notation. */
interface Spelling {
  readonly rules: readonly Rule<string>[];
  readonly convert: (text: string) => string | number;
}

export interface FlinkKey extends Spelling {
  /** The key's names as messages show them. NAME stands for a JindoFS namespace. */
  readonly names: readonly string[];
  /** The key sets this typed field, given as a section and a name. It is absent if the key has nothing to set. */
  readonly field?: readonly [string, string];
}

const SIZE = /^[0-9]{1,15} *(b|bytes|[kmgt]b?|(ki|me|gi|te)bibytes)?$/;
const DURATION =
  /^0*[1-9][0-9]{0,8} *(ms|millis?|milliseconds?|s|secs?|seconds?|m|min|minutes?|h|hours?|d|days?)?$/;

const asIs = (...rules: Rule<string>[]): Spelling => ({ rules, convert: (text) => text });

function whole(min: number, max: number): Spelling {
  const rule = {
    cel: `self.matches('^[0-9]{1,9}$') && int(self) >= ${min} && int(self) <= ${max}`,
    holds: (text: string) => /^[0-9]{1,9}$/.test(text) && Number(text) >= min && Number(text) <= max,
    message: `write a whole number from ${min} to ${max}`,
  };
  return { rules: [rule], convert: Number };
}

function size(min: string, max: string): Spelling {
  const [minBytes, maxBytes] = [sizeInBytes(min), sizeInBytes(max)];
  const convert = (text: string): string => {
    const unit = /^[0-9]+ *([kmgt])/i.exec(text)?.[1];
    return `${Number.parseInt(text, 10)}${unit ? `${unit.toUpperCase()}i` : ''}`;
  };
  const celUnit = `{'': 1.0, 'b': 1.0, ${['k', 'm', 'g', 't'].map((unit) => `'${unit}': ${sizeInBytes(`1${unit}`)}.0`).join(', ')}}`;
  const celBytes = `double(self.find('[0-9]+')) * ${celUnit}[self.lowerAscii().find('[a-z]')]`;
  const rule = {
    cel: `self.lowerAscii().matches(${celText(SIZE.source)}) && [${celBytes}].all(n, n >= ${minBytes}.0 && n <= ${maxBytes}.0)`,
    holds: (text: string) => {
      const bytes = sizeInBytes(convert(text));
      return SIZE.test(text.toLowerCase()) && bytes >= minBytes && bytes <= maxBytes;
    },
    message: `write a size from ${min} to ${max} as in Flink, such as 10mb`,
  };
  return { rules: [rule], convert };
}

const duration: Spelling = {
  rules: [
    {
      cel: `self.lowerAscii().matches(${celText(DURATION.source)})`,
      holds: (text) => DURATION.test(text.toLowerCase()),
      message: 'write a duration above zero as in Flink, such as 30 s or 1min',
    },
  ],
  // A bare number is milliseconds.
  convert: (text) => {
    const unit = /[a-z]+/.exec(text.toLowerCase())?.[0] ?? 'ms';
    return `${Number.parseInt(text, 10)}${/^(ms|milli)/.test(unit) ? 'ms' : unit.charAt(0)}`;
  },
};

const mode = asIs({
  cel: `self in ['cache', 'block']`,
  holds: (text) => ['cache', 'block'].includes(text),
  message: 'write cache or block',
});

export const FLINK_KEYS = {
  entropyKey: {
    names: ['oss.entropy.key', 'jfs.entropy.key'],
    field: ['entropy', 'key'],
    ...asIs(ENTROPY_KEY_RULE),
  },
  entropyLength: {
    names: ['oss.entropy.length', 'jfs.entropy.length'],
    field: ['entropy', 'length'],
    ...whole(1, 32),
  },
  uploads: {
    names: ['oss.upload.max.concurrent.uploads'],
    field: ['concurrency', 'uploads'],
    ...whole(1, 256),
  },
  partSize: { names: ['oss.upload.min.part.size'], field: ['oss', 'partSize'], ...size('100Ki', '256Mi') },
  endpoint: { names: ['fs.oss.endpoint'], field: ['oss', 'endpoint'], ...asIs(ENDPOINT_RULE) },
  namespaces: { names: ['jfs.namespaces'], ...asIs() },
  mode: { names: ['jfs.namespaces.NAME.mode'], field: ['jindofs', 'mode'], ...mode },
  backingPath: {
    names: ['jfs.namespaces.NAME.oss.uri', 'jfs.namespaces.NAME.uri'],
    field: ['jindofs', 'backingPath'],
    ...asIs(...BACKING_PATH_RULES),
  },
  interval: { names: ['execution.checkpointing.interval'], field: ['checkpoint', 'interval'], ...duration },
  maxSize: { names: ['sink.rolling-policy.file-size'], field: ['rolling', 'maxSize'], ...size('1Ki', '1Ti') },
  maxAge: { names: ['sink.rolling-policy.rollover-interval'], field: ['rolling', 'maxAge'], ...duration },
  maxIdle: { names: ['sink.rolling-policy.inactivity-interval'], field: ['rolling', 'maxIdle'], ...duration },
  // In Flink this bounds how late a file may roll. Our files roll on timers, so it has nothing to set.
  checkInterval: { names: ['sink.rolling-policy.check-interval'], ...duration },
} as const satisfies Record<string, FlinkKey>;

export const FLINK_NAMES: readonly string[] = Object.values(FLINK_KEYS).flatMap(({ names }) => names);

export function patternOf(...keys: readonly FlinkKey[]): RegExp {
  const names = keys.flatMap(({ names }) => names);
  return new RegExp(`^(${names.join('|').replaceAll('.', '[.]').replaceAll('NAME', '[^.]+')})$`);
}
