import { linearPattern, type LinearPattern } from '../../document/model/linear-pattern.js';
import { compilePattern } from '../../document/model/text-matching.js';
import { withDeadline } from '../../support/deadline.js';

/** The native engine is much faster on most input, and takes exponential time on some. */
type Engine = 'native' | 'linear';

interface Check {
  /** Such as `the pattern "a+"`. */
  name: string;
  native: (text: string) => boolean;
  /** Absent if the pattern cannot be matched in linear time. */
  linear?: LinearPattern;
  source?: string;
}

/** Thrown when matching a pattern or format times out. */
export class TooSlow extends Error {}

const needsDeadline = new Error('These checks need a deadline.');
/** Characters times the size of their patterns: a few milliseconds at worst. */
const workWithoutDeadline = 200_000;
/** The formats' own expressions are at worst quadratic. */
const shortFormatLength = 256;
const charactersPerTimeout = 500_000;

/**
 * The patterns and formats of one validator. A little text is matched in linear time. For a lot of it, or a pattern
 * that cannot be linear, the validation starts again under a deadline.
 */
export class TextChecks {
  readonly #patterns = new Map<string, Check>();
  /** Absent outside a deadline. */
  #engine: Engine | undefined;
  #workLeft = 0;
  #spent = 0;
  #running: { check: Check; since: number } | undefined;
  #last: Check | undefined;

  /** In milliseconds. */
  constructor(private readonly timeout: number) {}

  pattern(source: string): { test(text: string): boolean; toString(): string } {
    const check = this.#patterns.get(source) ?? patternCheck(source);
    this.#patterns.set(source, check);
    const test = (text: string): boolean => {
      if (this.#engine) return this.#timed(check, text);
      if (!check.linear || (this.#workLeft -= (text.length + 1) * check.linear.size) < 0) throw needsDeadline;
      return check.linear.test(text);
    };
    // Ajv tells patterns apart by their text.
    return { test, toString: () => source };
  }

  format(name: string, native: Check['native']): Check['native'] {
    const check = { name: `the format ${name}`, native };
    return (text) => {
      if (text.length <= shortFormatLength) return native(text);
      if (!this.#engine) throw needsDeadline;
      return this.#timed(check, text);
    };
  }

  /** Runs `validate`, perhaps more than once. `onStopped` is called when a run is interrupted. */
  run<Result>(validate: () => Result, sizeOf: () => number, onStopped: () => void): Result {
    this.#engine = undefined;
    this.#workLeft = workWithoutDeadline;
    try {
      return validate();
    } catch (error) {
      if (error !== needsDeadline) throw error;
    }

    const size = sizeOf();
    const allowed = this.timeout * (1 + size / charactersPerTimeout);
    const engines: Engine[] = size > workWithoutDeadline / 10 ? ['native', 'linear'] : ['linear', 'native'];
    for (const engine of engines) {
      this.#engine = engine;
      const done = this.#within(allowed, validate, onStopped);
      if (done) return done.result;
      if (!this.#last?.linear) break;
    }
    throw new TooSlow(this.#last?.name);
  }

  /** Only the time in patterns and formats counts. The rest, such as compiling, has limits of its own. */
  #within<Result>(
    allowed: number,
    validate: () => Result,
    onStopped: () => void,
  ): { result: Result } | undefined {
    for (let deadline = allowed; ; deadline *= 3) {
      this.#spent = 0;
      this.#running = undefined;
      const done = withDeadline(deadline, validate);
      if (done) return done;
      onStopped();
      this.#abandonMatch();
      if (this.#spent > allowed * 0.75) return undefined;
    }
  }

  #abandonMatch(): void {
    if (!this.#running) return;
    const { check, since } = this.#running;
    this.#spent += performance.now() - since;
    // RE2 builds its automaton as it goes, and may have left that half-made.
    if (this.#engine === 'linear' && check.linear) check.linear = linearPattern(check.source ?? '');
  }

  #timed(check: Check, text: string): boolean {
    const since = performance.now();
    this.#last = check;
    this.#running = { check, since };
    const matches =
      this.#engine === 'linear' && check.linear ? check.linear.test(text) : matchNatively(check, text);
    this.#running = undefined;
    this.#spent += performance.now() - since;
    return matches;
  }
}

function matchNatively({ name, native, linear }: Check, text: string): boolean {
  try {
    return native(text);
  } catch (error) {
    // Backtracking overflowed the stack.
    if (!(error instanceof RangeError)) throw error;
    if (linear) return linear.test(text);
    throw new TooSlow(name);
  }
}

function patternCheck(source: string): Check {
  const expression = compilePattern(source);
  const native = (text: string): boolean => expression.test(text);
  return { name: `the pattern "${source}"`, source, native, linear: linearPattern(source) };
}
