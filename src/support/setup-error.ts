export interface SourceLocation {
  file: string;
  line?: number;
  /** A path inside the file, such as `paths./pets.get`. */
  at?: string;
}

/** A mistake in a document, policy, setting or command. Its message is all that the operator needs. */
export class SetupError extends Error {
  override readonly name = 'SetupError';

  /** @internal */
  readonly parts: { problem: string; place?: SourceLocation; fix?: string };

  constructor(problem: string, options: { place?: SourceLocation; fix?: string; cause?: unknown } = {}) {
    const { place, fix, cause } = options;
    const lines = [problem];
    if (place) lines.push(`  in ${describePlace(place)}`);
    if (fix) lines.push(`  fix: ${fix}`);
    super(lines.join('\n'), { cause });
    this.parts = { problem, place, fix };
  }
}

function describePlace({ file, line, at }: SourceLocation): string {
  return `${file}${line === undefined ? '' : `:${line}`}${at ? `, at ${at}` : ''}`;
}
