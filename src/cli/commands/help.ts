export const LOGIN_HELP = `The OSS login is the one in --secrets DIR/oss, else the RAM role that the job
names, else ALIBABA_CLOUD_ACCESS_KEY_ID, ALIBABA_CLOUD_ACCESS_KEY_SECRET and
ALIBABA_CLOUD_SECURITY_TOKEN. OSS_ENDPOINT serves a job that names neither an
endpoint nor a region.`;

/** What follows a command's options in its help. */
export function helpText(examples: readonly string[], ...notes: string[]): string {
  const heading = examples.length > 1 ? 'Examples:' : 'Example:';
  return `\n${[...notes, [heading, ...examples].join('\n  ')].join('\n\n')}`;
}
