import winston from 'winston';

/** The fields of a log line must never hold a secret or a record's bytes. */
export type LogFields = Record<string, string | number | boolean | undefined>;

export interface Logger {
  debug(message: string, fields?: LogFields): void;
  info(message: string, fields?: LogFields): void;
  warn(message: string, fields?: LogFields): void;
  error(message: string, fields?: LogFields): void;
  child(fields: LogFields): Logger;
}

export const LOG_LEVELS = ['error', 'warn', 'info', 'debug'] as const;

export interface LogOptions {
  readonly level: (typeof LOG_LEVELS)[number];
  readonly stream: NodeJS.WritableStream;
  /** Writes plain lines for a person to read, instead of JSON. */
  readonly readable: boolean;
}

const readableLine = winston.format.printf(({ timestamp, level, message, ...fields }) => {
  const pairs = Object.entries(fields)
    .filter(([, value]) => value !== undefined)
    .map(([name, value]) => ` ${name}=${JSON.stringify(value)}`);
  return `${String(timestamp).slice(11, 19)} ${level.padEnd(5)} ${String(message)}${pairs.join('')}`;
});

export function createLogger({ level, stream, readable }: LogOptions): Logger {
  const { combine, json, timestamp } = winston.format;
  return winston.createLogger({
    level,
    format: combine(timestamp(), readable ? readableLine : json()),
    // eslint-disable-next-line @typescript-eslint/no-unsafe-class-instance-assignment -- winston types its transports as interfaces
    transports: [new winston.transports.Stream({ stream })],
  });
}
