export const READ_BYTES = 4 * 2 ** 20;

/** The first `bytes` of a file. It ends early if the file is gone, or too short. */
export async function* readChunks(
  bytes: number,
  readRange: (start: number, length: number) => Promise<Buffer | undefined>,
): AsyncGenerator<Buffer> {
  for (let start = 0; start < bytes; start += READ_BYTES) {
    const length = Math.min(READ_BYTES, bytes - start);
    const chunk = await readRange(start, length);
    if (chunk?.length !== length) return;
    yield chunk;
  }
}
