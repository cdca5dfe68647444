import { writeBloomFilter } from './bloom-filter.ts';
import { type Dictionary, listValues } from './dictionary.ts';
import { chooseEncoding } from './encodings.ts';
import type { Encoding, Layout, Leaf } from './layout.ts';
import { type Chunk, type Page, pagesOf, type PageSizes, writePages } from './pages.ts';
import { type Bytes, Ints } from '../scratch.ts';
import { dataOf } from './shred.ts';
import { type Bound, boundsOf, extremesOf, nanCountOf } from './statistics.ts';
import { type Span, valuesOf } from './values.ts';

/** The file that a row group is appended to. */
export interface Sink {
  readonly bytes: number;
  write(bytes: Uint8Array, start: number, length: number): void;
}

export interface PageSummary {
  readonly firstRow: number;
  readonly nullCount: number;
  readonly hasOnlyNulls: boolean;
  readonly bounds: readonly [Bound, Bound] | undefined;
}

/** What the footer and the page index say about a column chunk. */
export interface ChunkSummary {
  readonly leaf: Leaf;
  readonly encoding: Encoding;
  readonly offset: number;
  readonly sizes: PageSizes;
  readonly slotCount: number;
  readonly nullCount: number;
  readonly nanCount: number | undefined;
  readonly bounds: readonly [Bound, Bound] | undefined;
  readonly pages: readonly PageSummary[];
  /** Where the chunk's Bloom filter is among those of its row group. */
  readonly bloomFilter: Span | undefined;
}

const pageValues = new Ints();
const pageExtremes = new Ints();

/** Writes the shredded data of a leaf to the file, and adds its Bloom filter to `bloomFilters` if it has one. */
export function writeColumnChunk(sink: Sink, leaf: Leaf, layout: Layout, bloomFilters: Bytes): ChunkSummary {
  const data = dataOf(leaf);
  const values = valuesOf(leaf, data);
  const chunk = { data, values, pages: pagesOf(data, values), compression: layout.compression };
  const encoding = chooseEncoding(chunk, layout.hasDeltaEncoding);
  const offset = sink.bytes;
  const sizes = writePages(chunk, encoding, (bytes) => sink.write(bytes, 0, bytes.length));
  const from = bloomFilters.length;
  if (leaf.hasBloomFilter) writeBloomFilter(bloomFilters, values, encoding.dictionary);
  const { nanCount, bounds, pages } = statisticsOf(chunk, encoding.dictionary);
  return {
    leaf,
    encoding: encoding.name,
    offset,
    sizes,
    slotCount: data.definitions.length,
    nullCount: data.definitions.length - values.count,
    nanCount,
    bounds,
    pages,
    bloomFilter: leaf.hasBloomFilter ? { from, to: bloomFilters.length } : undefined,
  };
}

/** A chunk with a NaN gets no bounds, because readers disagree on where NaN sorts and would skip it. */
function statisticsOf(
  { values, pages }: Chunk,
  dictionary: Dictionary | undefined,
): Pick<ChunkSummary, 'nanCount' | 'bounds' | 'pages'> {
  const nanCount = nanCountOf(values);
  pageExtremes.clear();
  const summarize = (page: Page): PageSummary => {
    const count = page.values.to - page.values.from;
    const extremes =
      count > 0 && !nanCount && extremesOf(values, listValues(pageValues, page.values, dictionary));
    if (extremes) for (const value of [extremes.least, extremes.greatest]) pageExtremes.push(value);
    return {
      firstRow: page.firstRow,
      nullCount: page.slots.to - page.slots.from - count,
      hasOnlyNulls: count === 0,
      bounds: extremes ? boundsOf(values, extremes) : undefined,
    };
  };
  const summaries = pages.map(summarize);
  const bounds = pageExtremes.length > 0 ? boundsOf(values, extremesOf(values, pageExtremes)) : undefined;
  return { nanCount, bounds, pages: summaries };
}
