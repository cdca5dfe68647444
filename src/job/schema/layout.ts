import { z } from 'zod';
import { InputError } from '../../platform/errors.ts';
import { duration } from '../quantities.ts';
import { parseTimePattern } from '../time-pattern.ts';
import { celText, lacks, matches, type Rule, text, withRules } from './rules.ts';

const TIME_PATTERN = String.raw`(yyyy|yy|MM|dd|HH|mm|ss|'[^'{}\\\x00-\x1f]+'|[^A-Za-z'{}\\\x00-\x1f])+`;
export const FIELD_PATH = String.raw`[^.{}\x00-\x1f]+(\.[^.{}\x00-\x1f]+)*`;
const TOKEN = String.raw`topic|partition|key|time:${TIME_PATTERN}|field:${FIELD_PATH}|header:[^{}\x00-\x1f]+`;
const LAYOUT = new RegExp(String.raw`^([^{}\\\x00-\x1f]|\{(${TOKEN})\})*$`);

const noHiddenSegment = lacks(
  /(^|\/)(\{time:|'|\})*[._]/,
  'start no directory with _ or a dot, since query engines skip those',
);

// Node would also take an abbreviation such as CST, and read it as Chicago's, so only full names pass.
const ZONE_NAME = /^(UTC|[A-Z][A-Za-z]+(\/[A-Z][A-Za-z0-9_+-]*)+)$/;

const knownTimeZone: Rule<string> = {
  // An unknown zone makes the rule fail.
  cel: `self.matches(${celText(ZONE_NAME.source)}) && timestamp(0).getHours(self) >= 0`,
  holds: (zone) => zone === 'UTC' || (ZONE_NAME.test(zone) && isTimeZone(zone)),
  message: 'write the IANA name of a time zone, such as UTC or Asia/Shanghai',
};

function isTimeZone(timeZone: string): boolean {
  try {
    const known = Intl.DateTimeFormat('en-US', { timeZone }).resolvedOptions().timeZone;
    // Unlike the API server, Node overlooks the case of letters.
    return known === timeZone || known.toLowerCase() !== timeZone.toLowerCase();
  } catch {
    return false;
  }
}

/** Makes a check of a parser that throws an `InputError`. The API server cannot run it, so the operator does. */
export function checkedBy<Value>(parse: (value: Value) => unknown): (value: Value, context: z.RefinementCtx) => void {
  return (value, context) => {
    try {
      parse(value);
    } catch (error) {
      if (!(error instanceof InputError)) throw error;
      context.addIssue({ code: 'custom', message: error.message });
    }
  };
}

export const timeZoneSchema = text(64, knownTimeZone);
export const timePatternSchema = text(100).superRefine(checkedBy(parseTimePattern));
export const timeUnitSchema = z.enum(['d', 's', 'ms', 'us', 'ns']);
export type TimeUnit = z.output<typeof timeUnitSchema>;

export const DEFAULT_SUCCESS_DELAY = '1m';

export const partitioningSchema = withRules(
  z.strictObject({
    layout: text(
      200,
      matches(
        LAYOUT,
        "write text with {topic}, {partition}, {key}, {field:a.b}, {header:NAME} and {time:PATTERN}; a pattern has yyyy, yy, MM, dd, HH, mm, ss and 'quoted text'",
      ),
      noHiddenSegment,
    )
      .default('{time:yyyy-MM-dd--HH}')
      .describe(
        'The directory of a record, from {time:PATTERN}, {topic}, {partition}, {key}, {field:a.b} and {header:NAME}. "" is flat.',
      ),
    timeFrom: text(
      200,
      matches(
        new RegExp(`^(record|clock|field:${FIELD_PATH})$`),
        'write record, clock or field: and a path, such as field:event.time',
      ),
    )
      .default('record')
      .describe(
        "Which time {time} shows: the record's timestamp, the worker's clock, or field:PATH of the value.",
      ),
    timePattern: timePatternSchema
      .optional()
      .describe("How timeFrom's field is written, in Java's letters. When absent: as the column that reads it says."),
    timeUnit: timeUnitSchema
      .optional()
      .describe("What timeFrom's field counts. When absent: as the column that reads it says, or told from its size."),
    timeZone: timeZoneSchema.default('UTC').describe('The IANA time zone in which {time} is written.'),
    successFile: z
      .boolean()
      .default(false)
      .describe('Writes _SUCCESS into a time directory once every partition has passed it.'),
    successDelay: duration()
      .optional()
      .describe(
        `How long _SUCCESS waits for records that are out of order, and for an idle partition. When absent: ${DEFAULT_SUCCESS_DELAY}.`,
      ),
  }),
  {
    cel: `!has(self.successFile) || !self.successFile || self.layout.matches('[{]time:[^}]*yy')`,
    holds: ({ successFile, layout }) => !successFile || /[{]time:[^}]*yy/.test(layout),
    message: 'only a directory whose time ends can be complete; put a {time} with the year into layout',
    field: 'successFile',
  },
  {
    cel: `!(has(self.timePattern) || has(self.timeUnit)) || (self.timeFrom.startsWith('field:') && has(self.timePattern) != has(self.timeUnit))`,
    holds: ({ timePattern, timeUnit, timeFrom }) =>
      (timePattern ?? timeUnit) === undefined || (timeFrom.startsWith('field:') && (timePattern === undefined || timeUnit === undefined)),
    message: 'timePattern or timeUnit says how a field is read; set only one of them, and write field: and its path here',
    field: 'timeFrom',
  },
);

export type PartitioningSpec = z.output<typeof partitioningSchema>;
