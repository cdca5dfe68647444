import type { ScalarTag } from 'yaml';

const NUMBER = /^[-+]?(0[xX][\da-fA-F_]+|0[oO][0-7_]+|0[bB][01_]+|\d[\d_]*(\.[\d_]*)?([eE][-+]?\d+)?)$/;

/**
 * What kubectl reads otherwise than YAML 1.2 does: `yes`, `n`, `010`, `1_000`. The library's YAML 1.1 would
 * overshoot, since kubectl leaves `12:30` and `2026-01-31` as text.
 */
export const KUBECTL_SCALARS: ScalarTag[] = [
  {
    tag: 'tag:yaml.org,2002:bool',
    default: true,
    test: /^([yYnN]|[Yy]es|YES|[Nn]o|NO|[Oo]n|ON|[Oo]ff|OFF)$/,
    resolve: (text) => /^(y|on)/i.test(text),
  },
  {
    tag: 'tag:yaml.org,2002:float',
    default: true,
    test: NUMBER,
    resolve: (text) => {
      const digits = text.replace(/^[-+]|_/g, '').replace(/^0(?=[0-7]+$)/, '0o');
      return text.startsWith('-') ? -Number(digits) : Number(digits);
    },
  },
];
