import { allPages } from '../../checkpoint/log-store.ts';
import { readChunks } from '../chunks.ts';
import type { Destination, DestinationContext } from '../destination.ts';
import { MultipartWriter } from './multipart-writer.ts';
import { MAX_PART_NUMBER, MIN_PART_BYTES, type ObjectStore } from './object-store.ts';
import { publish } from './publish.ts';
import type { PartRules } from './upload-calls.ts';

const OSS_RULES: PartRules = { minPartBytes: MIN_PART_BYTES, maxPartNumber: MAX_PART_NUMBER, leaseParts: 64 };

/** Files as multipart uploads, published by completing them. */
export function multipartDestination(
  store: ObjectStore,
  lent: DestinationContext,
  rules = OSS_RULES,
): Destination {
  const context = { ...lent, store, rules };
  const { retry } = context;
  return {
    log: store,
    create: (key, contentType) => new MultipartWriter(context, key, { contentType }),
    resume: (key, storage, tail) => new MultipartWriter(context, key, { storage, tail }),
    publish: (file) => publish(context, file),
    measure: (key) => retry(() => store.head(key)),
    read: (key, bytes) =>
      readChunks(bytes, (start, length) => retry(() => store.getRange(key, start, length))),
    listUnfinished: (prefix) => allPages((page) => retry(() => store.listUploads(prefix, page))),
    discard: (upload) => retry(() => store.abort(upload)),
  };
}
