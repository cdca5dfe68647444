import { hashOf, scanned } from './slots.ts';

// A directory is looked up by the texts of its fields. The same string is much quicker to look up than an equal one,
// and costs no allocation, so the texts that were seen lately are kept by their hash.

const MAX_BYTES = 128;
const PLACES = 8192;
/** A text may lie this many places after the one that its hash names. */
const PROBES = 4;

const hashes = new Int32Array(PLACES);
const texts: (string | undefined)[] = Array.from({ length: PLACES });
/** This has the UTF-8 of each text, with one character for each byte. For ASCII it is the text itself. */
const encoded: (string | undefined)[] = Array.from({ length: PLACES });

/** Gives the text that lies at these positions of the scanned record. */
export function internedText(start: number, end: number): string {
  const { bytes } = scanned;
  if (end - start > MAX_BYTES) return bytes.toString('utf8', start, end);
  const hash = hashOf(bytes, start, end);
  let place = hash & (PLACES - 1);
  for (let probes = 1; probes < PROBES && hashes[place] !== hash && texts[place] !== undefined; probes++)
    place = (place + 1) & (PLACES - 1);
  const known = texts[place];
  if (known !== undefined && equalsAt(encoded[place] ?? '', start, end)) return known;
  const text = bytes.toString('utf8', start, end);
  hashes[place] = hash;
  encoded[place] = text.length === end - start ? text : bytes.toString('latin1', start, end);
  return (texts[place] = text);
}

function equalsAt(known: string, start: number, end: number): boolean {
  if (known.length !== end - start) return false;
  const { bytes } = scanned;
  let at = start;
  while (at < end && bytes[at] === known.charCodeAt(at - start)) at++;
  return at === end;
}
