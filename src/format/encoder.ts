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
  /** The memory that a drain and a flush would free. */
  readonly heldBytes: number;
  discard(): void;
  /** A format has this only if it cannot write every row at every checkpoint. */
  readonly backlog?: Backlog;
}

/** The rows and the footer that are not in the sink yet. */
export interface Backlog {
  /** The size of the waiting rows, without the footer. */
  readonly bytes: number;
  /** The footer is near its bound, so the file should be closed. */
  readonly isNearlyFull: boolean;
  /** Gives what a checkpoint must store for a new encoder to continue the file, or nothing once it is finished. */
  encoderState(): HeldBytes | undefined;
  /** Writes the waiting rows, however few they are. */
  drain(): void;
  /** Writes the rows and the footer, unless the file is already finished. */
  finish(): void;
}
