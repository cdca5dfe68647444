/** What copying from a web page, or typing with an input method, leaves in a line and the eye misses. */
const SLIPS: readonly (readonly [RegExp, string])[] = [
  [/[\u00A0\u2000-\u200A\u202F\u3000]/, 'has a no-break or wide space; type a plain one'],
  [/[\u200B-\u200D\u2060\uFEFF]/, 'has an invisible character; type it again'],
  [/[\u2018\u2019\u201C\u201D]/, 'has a curly quote; type a straight one'],
  [/[\u2010-\u2015]/, 'has a typographic dash; type a plain -'],
  [/[\uFF01-\uFF5E]/, 'has a full-width character; type it in ASCII'],
  [/^\s*```/, 'is a Markdown fence; remove it'],
  [/^\s*\w+:[^\s/]/, 'lacks a space after its colon'],
  [/^\s*layout: *\{/, 'needs quotes around a value that starts with {'],
];

/** Words to add to a message about this line. They never quote it, since it may hold a secret. */
export function slipIn(line: string): string {
  const [code = ''] = line.split(/(?:^|\s)#/, 1);
  const slip = SLIPS.find(([pattern]) => pattern.test(code));
  return slip ? `. This line ${slip[1]}` : '';
}
