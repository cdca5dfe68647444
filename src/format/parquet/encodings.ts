import { dictionaryOf } from './dictionary.ts';
import type { Encoding, PhysicalType } from './layout.ts';
import { type Chunk, type ChunkEncoding, writePages } from './pages.ts';
import { bitWidth } from './run-length.ts';

/** The winner of a trial is used for this many chunks, so that trials take only a small share of the time. */
const USES_PER_TRIAL = 32;
/** A dictionary with at most this many entries, each used this often on average, is taken without a trial. */
const FEW_ENTRIES = 256;
const MANY_USES = 8;

const PLAIN: ChunkEncoding = { name: 'PLAIN' };
const DELTA_ENCODINGS: Partial<Record<PhysicalType, Encoding>> = {
  INT32: 'DELTA_BINARY_PACKED',
  INT64: 'DELTA_BINARY_PACKED',
  BYTE_ARRAY: 'DELTA_BYTE_ARRAY',
};

/**
 * Chooses the encoding that makes a chunk smallest after compression, which only a trial can tell. A dictionary
 * pays more in a larger chunk, so a leaf remembers one winner for each order of size.
 */
export function chooseEncoding(chunk: Chunk, hasDeltaEncoding: boolean): ChunkEncoding {
  const { values } = chunk;
  const { leaf, count } = values;
  if (count === 0 || leaf.type === 'BOOLEAN') return PLAIN;
  const few = Math.min(FEW_ENTRIES, Math.ceil(count / MANY_USES));
  const choice = leaf.choices.get(bitWidth(count));
  if (choice && choice.usesLeft-- > 0) {
    const wantsDictionary = choice.encoding === 'PLAIN_DICTIONARY';
    const dictionary = dictionaryOf(values, wantsDictionary ? count : few);
    if (dictionary) return { name: 'PLAIN_DICTIONARY', dictionary };
    return wantsDictionary ? PLAIN : { name: choice.encoding };
  }
  const winner = trial(chunk, few, hasDeltaEncoding ? DELTA_ENCODINGS[leaf.type] : undefined);
  leaf.choices.set(bitWidth(count), { encoding: winner.name, usesLeft: USES_PER_TRIAL });
  return winner;
}

function trial(chunk: Chunk, fewEntries: number, delta: Encoding | undefined): ChunkEncoding {
  const dictionary = dictionaryOf(chunk.values, chunk.values.count);
  if (dictionary && dictionary.size <= fewEntries) return { name: 'PLAIN_DICTIONARY', dictionary };
  const candidates = [PLAIN];
  if (dictionary) candidates.push({ name: 'PLAIN_DICTIONARY', dictionary });
  if (delta) candidates.push({ name: delta });
  if (candidates.length === 1) return PLAIN;
  const sizes = candidates.map((candidate) => writePages(chunk, candidate, () => undefined).compressedBytes);
  return candidates[sizes.indexOf(Math.min(...sizes))] ?? PLAIN;
}
