/** Undefined in place of an error whose `code` is one of these. */
export function unless<Result>(
  codes: readonly unknown[],
  call: Promise<Result>,
): Promise<Result | undefined> {
  return call.catch((error: unknown) => {
    if (error instanceof Error && 'code' in error && codes.includes(error.code)) return undefined;
    throw error;
  });
}
