import { z } from 'zod';
import { checksum, count, identifier } from './stored-json.ts';

const multipartSchema = z.object({
  kind: z.literal('multipart'),
  uploadId: z.string().min(1),
  /** It is stored in the object's metadata, so that a worker can recognise the object as its own. */
  token: identifier,
  /** The ETag of each part, by part number. */
  parts: z.record(z.string().regex(/^[1-9]\d{0,4}$/), z.string().min(1)),
  /** The highest reserved part number, which the stored key calls a lease. No writer has used a higher one. */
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
