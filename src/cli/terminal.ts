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

const UNITS = ['KiB', 'MiB', 'GiB', 'TiB'];

/** Gives a text such as "1,200 records". */
export function countText(count: number, noun?: string): string {
  const digits = String(Math.round(count)).replace(/\B(?=(\d{3})+$)/g, ',');
  return noun === undefined ? digits : `${digits} ${noun}${count === 1 ? '' : 's'}`;
}

export function bytesText(bytes: number): string {
  const power = Math.min(Math.floor(Math.log2(Math.max(bytes, 1)) / 10), UNITS.length);
  return power === 0 ? `${bytes} B` : `${(bytes / 1024 ** power).toFixed(1)} ${UNITS[power - 1] ?? ''}`;
}
