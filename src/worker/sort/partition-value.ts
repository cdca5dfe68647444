import { isUtf8 } from 'node:buffer';
import { createHash } from 'node:crypto';
import { toText } from '../../format/values/text.ts';
import type { Value } from '../../format/values/value.ts';

/** Hive's name for the partition of nulls and empty text. */
const DEFAULT_PARTITION = '__HIVE_DEFAULT_PARTITION__';
/** Hive's set, and the two characters that XML listings cannot hold. */
const RESERVED = /[\p{Cc}"#%'*/:=?\\{[\]^\uFFFE\uFFFF]/gu;
const HASH_DIGITS = 16;

/** A record's value as part of a directory's name, in at most `maxBytes`. */
export function partitionValue(value: Value, maxBytes: number): string {
  const isBinary = Buffer.isBuffer(value) && !isUtf8(value);
  const text = isBinary ? `0x${value.toString('hex')}` : toText(value ?? '');
  if (text === '') return DEFAULT_PARTITION;
  const escaped = escape(text.slice(0, maxBytes + 1));
  if (Buffer.byteLength(escaped) <= maxBytes) return escaped;

  // The hash keeps values apart that begin alike.
  const suffix = `~${createHash('sha256').update(text).digest('hex').slice(0, HASH_DIGITS)}`;
  let start = '';
  for (const character of text) {
    if (Buffer.byteLength(start + escape(character) + suffix) > maxBytes) break;
    start += escape(character);
  }
  return start + suffix;
}

/** A topic such as `_schemas` must not hide its files from query engines, nor `..` leave the path. */
export function visible(segment: string): string {
  return segment.replace(/^_/, '%5F').replace(/^\./, '%2E');
}

function escape(text: string): string {
  return text.replace(RESERVED, (character) =>
    Buffer.from(character).toString('hex').toUpperCase().replace(/../g, '%$&'),
  );
}
