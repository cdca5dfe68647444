import { z } from 'zod';
import { matches, text } from './rules.ts';

const WORD = '[a-z0-9]([a-z0-9-]*[a-z0-9])?';
const DOMAIN = String.raw`${WORD}(\.${WORD})*`;
const LABEL = '[A-Za-z0-9]([A-Za-z0-9._-]{0,61}[A-Za-z0-9])?';
const LABEL_ADVICE = 'up to 63 letters, digits and - _ . with a letter or digit at each end';

const objectName = text(
  253,
  matches(new RegExp(`^${DOMAIN}$`), 'write lower-case letters, digits, dashes and dots, such as clicks'),
);

const unused = z.unknown().optional();

/** Strict, since a job whose `namespace` is misspelt would be another job. */
export const metadataSchema = z.strictObject({
  name: objectName,
  namespace: objectName.optional(),
  labels: unused,
  annotations: unused,
  finalizers: unused,
  ownerReferences: unused,
  generateName: unused,
  uid: unused,
  resourceVersion: unused,
  generation: unused,
  creationTimestamp: unused,
  deletionTimestamp: unused,
  deletionGracePeriodSeconds: unused,
  managedFields: unused,
  selfLink: unused,
});

const key = (flags = ''): z.ZodString =>
  z.string().regex(new RegExp(`^(${DOMAIN}/)?${LABEL}$`, flags), `write a key of ${LABEL_ADVICE}`);

/** With what only the API server minds. */
export const appliedMetadataSchema = metadataSchema.extend({
  namespace: text(
    63,
    matches(new RegExp(`^${WORD}$`), 'write lower-case letters, digits and dashes'),
  ).optional(),
  labels: z.record(key(), z.string().regex(new RegExp(`^(${LABEL})?$`), `write ${LABEL_ADVICE}`)).optional(),
  annotations: z.record(key('i'), z.string()).optional(),
});
