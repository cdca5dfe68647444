import type { z } from 'zod';
import { matches, type Rule, text } from './rules.ts';

/** A name, an IPv4 address, or an IPv6 address in brackets. */
export const HOST = String.raw`([A-Za-z0-9._-]+|\[[0-9A-Fa-f:.]+\])`;

/** The name of another Kubernetes object. */
export function objectName(remedy: string, ...rules: Rule<string>[]): z.ZodString {
  return text(253, matches(/^[a-z0-9]([a-z0-9.-]*[a-z0-9])?$/, remedy), ...rules);
}

export const secretName = objectName("write the name of a Secret in the job's namespace");
