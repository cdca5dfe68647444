import { z } from 'zod';
import { text } from './rules.ts';

export const parquetSettingsSchema = z.strictObject({
  bloomFilters: z
    .array(text(200))
    .min(1)
    .max(32)
    .optional()
    .describe('The columns that get a Bloom filter, such as session_id or device.os.'),
  deltaEncoding: z
    .boolean()
    .optional()
    .describe('Makes files smaller, but Spark before 3.3 and older Hive cannot read them. When absent: false.'),
});
