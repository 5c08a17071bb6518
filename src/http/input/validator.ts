import type { Ajv2020, ErrorObject } from 'ajv/dist/2020.js';
import type { Settings } from '../../config/settings.js';
import type { Schema } from '../../document/model/model.js';
import { Problem, type FieldError } from '../../support/problem.js';
import { ValueIds } from '../../support/value-ids.js';
import { approximate } from './approximate.js';
import { createAjv, type AjvHooks } from './create-ajv.js';
import { fieldErrors, type Label } from './field-errors.js';
import { SchemaParts, type Part } from './schema-parts.js';
import { TextChecks, TooSlow } from './text-checks.js';

type Limits = Pick<Settings, 'validation_steps_max' | 'pattern_timeout'>;
type Errors = ErrorObject[] | null;

/** One pass over a value. */
interface Pass {
  /** Whether it stops at the first error. */
  finds: 'first' | 'all';
  stepsLeft: number;
  /** Inside a union: what each part gave for each value, so that no alternative checks it again. */
  results?: Map<Part, Map<unknown, Errors>>;
  ids?: ValueIds;
}

const noLimits: Limits = { validation_steps_max: Infinity, pattern_timeout: 60 };
const outOfSteps = new Error('The validation took too many steps.');
const stepsWorthCaching = 16;
/** Replaces errors that an earlier variant of the union has reported. */
const alreadyReported: Errors = [
  { keyword: 'false schema', instancePath: '', schemaPath: '', params: {}, message: 'is not valid' },
];
/** For a value of more characters than this, only the first error is reported. */
const fullyExplainedSize = 32_768;

/** Checks what clients send, in time near linear in its size. Each schema is compiled when a request first needs it. */
export class Validator {
  readonly stepsMax: number;
  readonly #limits: Limits;
  readonly #parts: SchemaParts;
  readonly #hooks: AjvHooks;
  #compilers: Partial<Record<Pass['finds'], Ajv2020>> = {};
  #isCompiling = false;
  #tolerant?: Validator;
  #pass: Pass = { finds: 'first', stepsLeft: 0 };

  constructor(limits: Limits = noLimits, parts = new SchemaParts()) {
    const { validation_steps_max, pattern_timeout } = (this.#limits = limits);
    this.#parts = parts;
    this.stepsMax = validation_steps_max;
    this.#hooks = {
      texts: new TextChecks(pattern_timeout * 1000),
      check: (id, value) => this.#check(this.#parts.byId(id), value),
      choose: (choice, value) => {
        const chosen = choice(value);
        return typeof chosen === 'number' ? this.#check(this.#parts.byId(chosen), value) : chosen;
      },
      duplicateIn: (list) => this.#duplicateIn(list),
    };
  }

  /** The same checks, but members that no schema names pass. */
  get tolerant(): Validator {
    return (this.#tolerant ??= new Validator(this.#limits, new SchemaParts('pass')));
  }

  /** Throws a 400 that names each wrong field, or `label` if the value as a whole is wrong. */
  require(schema: Schema, value: unknown, label: Label): void {
    const faults = this.faultsIn(schema, value, label);
    if (faults.length > 0) throw Problem.fields(faults);
  }

  /** What is wrong with the value, if anything. It throws only if finding that out costs too much. */
  faultsIn(schema: Schema, value: unknown, label: Label = { whole: 'body' }): FieldError[] {
    const part = this.#parts.of(schema);
    let errors = this.#run(part, value, 'first', label);
    if (!errors) return [];
    // Ajv does not support bigint, so a value that fails is checked again with the nearest numbers.
    const plain = approximate(value);
    if (plain !== value) errors = this.#run(part, plain, 'first', label);
    if (!errors) return [];
    if (sizeOf(plain) <= fullyExplainedSize) errors = this.#run(part, plain, 'all', label) ?? errors;
    return fieldErrors(errors, label);
  }

  #run(part: Part, value: unknown, finds: Pass['finds'], { whole }: Label): Errors {
    const validate = (): Errors => {
      this.#pass = { finds, stepsLeft: this.stepsMax };
      return this.#check(part, value);
    };
    try {
      const recover = (): void => this.#recover();
      return this.#hooks.texts.run(validate, () => sizeOf(value), recover);
    } catch (error) {
      // A schema that is its own variant or its own negation recurses until the stack overflows.
      if (error !== outOfSteps && !(error instanceof TooSlow) && !(error instanceof RangeError)) throw error;
      this.#recover();
      if (finds === 'all') return null;
      if (!(error instanceof TooSlow)) throw tooManySteps(whole, this.stepsMax);
      throw Problem.field(whole, `takes too long to match against ${error.message} (pattern_timeout)`);
    } finally {
      this.#pass.results = this.#pass.ids = undefined;
    }
  }

  #check(part: Part, value: unknown): Errors {
    const pass = this.#pass;
    const outer = pass.results;
    let known: Map<unknown, Errors> | undefined;
    if (outer && part.isShared) {
      known = outer.get(part);
      if (!known) outer.set(part, (known = new Map<unknown, Errors>()));
      const result = known.get(value);
      if (result !== undefined) return result;
    }
    const { stepsLeft } = pass;
    // Outside unions each value is looked at once, which needs no limit.
    if (part.branches > 0 || known) pass.stepsLeft -= stepsFor(value) * (part.branches + 2);
    if (pass.stepsLeft < 0) throw outOfSteps;

    const validate = (part.compiled[pass.finds] ??= this.#compile(part, pass.finds));
    if (part.branches > 0) pass.results ??= new Map();
    const errors = validate(value) ? null : (validate.errors ?? []);
    pass.results = outer;
    // A wide union over a long list would otherwise fill the heap with results, and above all with errors.
    if (stepsLeft - pass.stepsLeft > stepsWorthCaching)
      known?.set(value, errors && pass.finds === 'first' ? alreadyReported : errors);
    return errors;
  }

  #compile(part: Part, finds: Pass['finds']): NonNullable<Part['compiled']['first']> {
    this.#isCompiling = true;
    const ajv = (this.#compilers[finds] ??= createAjv(this.#hooks, { allErrors: finds === 'all' }));
    const validate = ajv.compile(part.convert());
    this.#isCompiling = false;
    return validate;
  }

  /** A compiler that was stopped midway is not used again. What it has finished stays good. */
  #recover(): void {
    if (this.#isCompiling) this.#compilers = {};
    this.#isCompiling = false;
  }

  #duplicateIn(list: readonly unknown[]): [number, number] | undefined {
    if (list.length < 2) return undefined;
    const pass = this.#pass;
    if (pass.results) pass.stepsLeft -= list.length;
    const ids = (pass.ids ??= new ValueIds());
    const positions = new Map<string, number>();
    for (const [position, item] of list.entries()) {
      const id = ids.of(item);
      const earlier = positions.get(id);
      if (earlier !== undefined) return [earlier, position];
      positions.set(id, position);
    }
    return undefined;
  }
}

export function tooManySteps(label: string, stepsMax: number): Problem {
  const message = `takes more than ${stepsMax} steps to check against its schema (validation_steps_max)`;
  return Problem.field(label, message);
}

/** The cost of checking a value against one schema, not counting its members' own schemas. */
function stepsFor(value: unknown): number {
  if (typeof value === 'string') return 1 + (value.length >> 6);
  if (typeof value !== 'object' || value === null) return 1;
  if (Array.isArray(value)) return 1 + (value.length >> 4);
  // The engine keeps a large object as a hash table, whose names are slow to list.
  const members = Object.keys(value).length;
  return members < 128 ? 1 + (members >> 3) : members * 2;
}

/** About the length of the value as JSON. */
function sizeOf(value: unknown): number {
  if (typeof value === 'string') return value.length + 3;
  if (typeof value !== 'object' || value === null) return 2;
  let size = 3;
  if (Array.isArray(value)) for (const item of value) size += sizeOf(item);
  else for (const [name, member] of Object.entries(value)) size += name.length + 3 + sizeOf(member);
  return size;
}
