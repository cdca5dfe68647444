import { z } from 'zod';

/** States one check twice: in CEL for the API server, and as a function for our own validation. */
export interface Rule<Value> {
  readonly cel: string;
  /** This is absent for a rule that compares with the stored object, because only the API server has that object. */
  readonly holds?: (value: Value) => boolean;
  /** Says what to write instead. */
  readonly message: string;
  /** The error is reported at this field, relative to the one that carries the rule. */
  readonly field?: string;
  /** For a rule on a map, this returns the key at which to report the error. The API server reports the whole map. */
  readonly culprit?: (value: Value) => string | undefined;
}

export function withRules<Schema extends z.ZodType>(
  schema: Schema,
  ...rules: Rule<z.output<Schema>>[]
): Schema {
  const validations = rules.map(({ cel, message, field }) => ({
    rule: cel,
    message,
    ...(field !== undefined && { fieldPath: `.${field}` }),
  }));
  return schema
    .superRefine((value, context) => {
      const broken = rules.find(({ holds }) => holds?.(value) === false);
      if (!broken) return;
      const key = broken.culprit?.(value);
      const path = key === undefined ? broken.field?.split('.') : [key];
      context.addIssue({ code: 'custom', message: broken.message, path });
    })
    .meta({ 'x-kubernetes-validations': validations });
}

/** `pattern` must mean the same to JavaScript and to RE2, and has no flags. */
export function matches(pattern: RegExp, message: string): Rule<string> {
  return { cel: `self.matches(${celText(pattern.source)})`, holds: (text) => pattern.test(text), message };
}

export function lacks(pattern: RegExp, message: string): Rule<string> {
  return { cel: `!self.matches(${celText(pattern.source)})`, holds: (text) => !pattern.test(text), message };
}

export function exactlyOneOf<Value extends object>(...fields: (keyof Value & string)[]): Rule<Value> {
  return {
    cel: `[${fields.map((field) => `has(self.${field})`).join(', ')}].exists_one(isSet, isSet)`,
    holds: (value) => fields.filter((field) => value[field] !== undefined).length === 1,
    message: `set exactly one of ${fields.join(', ')}`,
  };
}

export function celText(text: string): string {
  return JSON.stringify(text);
}

/** Every string gets a maximum length, because the API server refuses a CEL rule on text of unknown length. */
export function text(maxLength: number, ...rules: Rule<string>[]): z.ZodString {
  const bounded = z.string().max(maxLength);
  return rules.length > 0 ? withRules(bounded, ...rules) : bounded;
}

export function wholeNumber(min: number, max: number, remedy = ''): z.ZodNumber {
  return withRules(z.int(), {
    cel: `self >= ${min} && self <= ${max}`,
    holds: (value) => value >= min && value <= max,
    message: `write a whole number from ${min} to ${max}${remedy}`,
  });
}

/** A name, an IPv4 address, or an IPv6 address in brackets. */
export const HOST = String.raw`([A-Za-z0-9._-]+|\[[0-9A-Fa-f:.]+\])`;

/** The name of another Kubernetes object. */
export function objectName(remedy: string, ...rules: Rule<string>[]): z.ZodString {
  return text(253, matches(/^[a-z0-9]([a-z0-9.-]*[a-z0-9])?$/, remedy), ...rules);
}

export const secretName = objectName("write the name of a Secret in the job's namespace");
