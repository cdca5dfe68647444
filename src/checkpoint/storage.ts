import { z } from 'zod';
import { checksum, count, identifier } from './stored-json.ts';

const multipartSchema = z.object({
  kind: z.literal('multipart'),
  uploadId: z.string().min(1),
  /** Kept as the object's metadata, by which we know it for ours. */
  token: identifier,
  /** The ETag of each part, by part number. */
  parts: z.record(z.string().regex(/^[1-9]\d{0,4}$/), z.string().min(1)),
  /** No writer has used a part number above this one. */
  lease: count,
});

const stagedSchema = z.object({
  kind: z.literal('staged'),
  /** The hidden file's name in the job's staging directory. */
  file: z.string().regex(/^\.[^/]+\.inprogress$/),
  /** Its writer has closed it, so nothing follows `bytes`, and it may be published as it is. */
  closed: z.boolean(),
});

/** How much of a file is stored, and where. */
export const storageSchema = z.object({
  /** What the destination holds, which is all but the tail. */
  bytes: count,
  crc64: checksum,
  tailBytes: count,
  at: z.discriminatedUnion('kind', [multipartSchema, stagedSchema]),
});

export type Storage = z.output<typeof storageSchema>;
