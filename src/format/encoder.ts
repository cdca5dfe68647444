import type { HeldBytes } from '../platform/blocks.ts';
import type { Payload } from './record.ts';

/** Turns one file's rows into bytes. After any flush, a new encoder can continue the file. */
export interface Encoder {
  append(row: Payload): void;
  /**
   * Calls `atCut` at the moment when the sink has exactly the rows appended before this call, less those that
   * `encoderState` holds. Appending may go on meanwhile.
   */
  flush<Result>(atCut: () => Promise<Result>): Promise<Result>;
  /** Memory that a drain and a flush would free. */
  readonly heldBytes: number;
  discard(): void;
  /** Only for a format that cannot write every row at every checkpoint. */
  readonly backlog?: Backlog;
}

/** Rows and a footer that are not in the sink yet. */
export interface Backlog {
  /** Of the rows. */
  readonly bytes: number;
  /** The footer is near its bound, so the file should be closed. */
  readonly isNearlyFull: boolean;
  /** What a checkpoint must hold for a new encoder to go on. Undefined once the file is finished. */
  encoderState(): HeldBytes | undefined;
  /** Writes the rows, however few. */
  drain(): void;
  /** Writes the rows and the footer, unless that was done. */
  finish(): void;
}
