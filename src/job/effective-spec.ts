import { DEFAULTS } from './defaults.ts';
import { withoutProperties } from './properties.ts';
import type { JobSpec } from './schema.ts';

export interface EffectiveSpec extends JobSpec {
  readonly entropy: JobSpec['entropy'] & { readonly length: number };
  readonly checkpoint: { readonly interval: string };
  readonly rolling: JobSpec['rolling'] & {
    readonly maxSize: string | number;
    readonly maxAge: string;
    readonly maxIdle: string;
  };
  readonly oss: JobSpec['oss'] & { readonly partSize: string | number };
}

/** A valid spec of the same meaning, with no `properties` and with every default. */
export function effectiveSpec(written: JobSpec): EffectiveSpec {
  const spec = withoutProperties(written);
  const { entropy, checkpoint, rolling, oss } = spec;
  return {
    ...spec,
    entropy: { ...entropy, length: entropy.length ?? DEFAULTS.entropyLength },
    checkpoint: { ...checkpoint, interval: checkpoint.interval ?? DEFAULTS.interval },
    rolling: {
      ...rolling,
      maxSize: rolling.maxSize ?? DEFAULTS.maxSize,
      maxAge: rolling.maxAge ?? DEFAULTS.maxAge,
      maxIdle: rolling.maxIdle ?? DEFAULTS.maxIdle,
    },
    oss: { ...oss, partSize: oss.partSize ?? DEFAULTS.partSize },
  };
}
