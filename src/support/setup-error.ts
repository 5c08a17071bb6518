/** Where a mistake is. */
export interface SourceLocation {
  /** A file name, or a description of another source. */
  file: string;
  /** Counted from 1. */
  line?: number;
  /** A path inside the file, such as `paths./pets.get`. */
  at?: string;
}

/**
 * A mistake in a document, policy, setting or command. The CLI prints its message without a stack trace.
 *
 * @example
 * ```ts
 * import { SetupError } from 'crudwright';
 *
 * throw new SetupError('The payment key is missing.', { fix: 'set PAYMENT_KEY' });
 * ```
 */
export class SetupError extends Error {
  /** Always `SetupError`. */
  override readonly name = 'SetupError';

  /** @internal */
  readonly parts: { problem: string; place?: SourceLocation; fix?: string };

  /** The message is `problem`, followed by a line each for `place` and `fix`. */
  constructor(problem: string, options: { place?: SourceLocation; fix?: string; cause?: unknown } = {}) {
    const { place, fix, cause } = options;
    const lines = [problem];
    if (place) lines.push(`  in ${describePlace(place)}`);
    if (fix) lines.push(`  fix: ${fix}`);
    super(lines.join('\n'), { cause });
    this.parts = { problem, place, fix };
  }
}

/** @internal */
export function describePlace({ file, line, at }: SourceLocation): string {
  return `${file}${line === undefined ? '' : `:${line}`}${at ? `, at ${at}` : ''}`;
}
