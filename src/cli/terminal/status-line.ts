import { Writable } from 'node:stream';

const ERASE_LINE = '\r\x1b[K';

/** A line at the bottom of a terminal that is redrawn in place. Anywhere else it shows nothing. */
export class StatusLine {
  /** Whatever is written here appears above the line. */
  readonly above: NodeJS.WritableStream;
  readonly #terminal: NodeJS.WriteStream | undefined;
  #text = '';

  constructor(stream: NodeJS.WriteStream) {
    const terminal = stream.isTTY && process.env.TERM !== 'dumb' ? stream : undefined;
    this.#terminal = terminal;
    this.above = terminal
      ? new Writable({
          write: (chunk: Buffer, _encoding, done) =>
            void terminal.write(ERASE_LINE + chunk.toString() + this.#text, done),
        })
      : stream;
  }

  show(text: () => string): void {
    if (!this.#terminal) return;
    this.#text = text().slice(0, (this.#terminal.columns || 80) - 1);
    this.#terminal.write(ERASE_LINE + this.#text);
  }

  clear(): void {
    this.show(() => '');
  }
}
