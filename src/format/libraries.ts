import { createRequire } from 'node:module';
import type * as Thrift from 'hyparquet/src/thrift.js';
import type * as ByteWriter from 'hyparquet-writer/src/bytewriter.js';
import type * as DataPage from 'hyparquet-writer/src/datapage.js';
import type * as Encoding from 'hyparquet-writer/src/encoding.js';
import type * as Metadata from 'hyparquet-writer/src/metadata.js';
import type * as ThriftWriter from 'hyparquet-writer/src/thrift.js';
import type * as Lz4 from 'lz4-napi';
import type * as Snappy from 'snappy';

export interface Libraries {
  'hyparquet/src/thrift.js': typeof Thrift;
  'hyparquet-writer/src/bytewriter.js': typeof ByteWriter;
  'hyparquet-writer/src/datapage.js': typeof DataPage;
  'hyparquet-writer/src/encoding.js': typeof Encoding;
  'hyparquet-writer/src/metadata.js': typeof Metadata;
  'hyparquet-writer/src/thrift.js': typeof ThriftWriter;
  'lz4-napi': typeof Lz4;
  snappy: typeof Snappy;
}

const load = createRequire(import.meta.url);
/** Node's own cache takes 0.1 ms to find a package by its name. */
const loaded = new Map<keyof Libraries, unknown>();

/** Loads at first use, and with no waiting: a job that needs none may still inherit a file that does. */
export function library<Name extends keyof Libraries>(name: Name): Libraries[Name] {
  if (!loaded.has(name)) loaded.set(name, load(name));
  return loaded.get(name) as Libraries[Name];
}

export function newByteWriter(expectedBytes?: number): ByteWriter.ByteWriter {
  return new (library('hyparquet-writer/src/bytewriter.js').ByteWriter)(expectedBytes);
}
