import { InputError, Stall } from '../../../platform/errors.ts';

/** Prints each finding as it comes, since a call may take its whole deadline. */
export class Report {
  failures = 0;
  warnings = 0;

  /** Undefined if the step failed, with a `Stall` or for want of input. */
  async step<Result>(name: string, action: () => Promise<Result>): Promise<{ result: Result } | undefined> {
    try {
      const result = await action();
      this.line(`ok    ${name}`);
      return { result };
    } catch (error) {
      if (!(error instanceof Stall || error instanceof InputError)) throw error;
      this.failures++;
      this.line(`FAIL  ${name}: ${error.message}`);
      return undefined;
    }
  }

  warn(message: string): void {
    this.warnings++;
    this.line(`warn  ${message}`);
  }

  line(text: string): void {
    process.stdout.write(`${text}\n`);
  }
}
