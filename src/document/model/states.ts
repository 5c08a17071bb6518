/** What `x-crud-transition` says: an operation moves a field of its record from some values to another. */
export interface Transition<Field> {
  field: Field;
  from: readonly unknown[];
  to: unknown;
}

/** What `x-crud-frozen-when` and `x-crud-frozen-except` say of a resource. */
export interface Freeze<Field, Reference> {
  /** A record is frozen while each of these fields has one of its values. */
  when: ReadonlyMap<Field, readonly unknown[]>;
  /** The names of its fields that may still change. */
  freeFields: ReadonlySet<string>;
  /** The names of the children and fields that stay free, as written. */
  except: readonly string[];
  /** By these, its children and theirs are frozen with it. */
  references: ReadonlySet<Reference>;
  /** Many-to-many fields of other resources, whose links to it are frozen with it. */
  links: ReadonlySet<Field>;
}

/** A field that is `hidden` may have any value, so it counts as having one that freezes. */
export function isFrozen(
  { when }: Freeze<{ name: string }, unknown>,
  record: Readonly<Record<string, unknown>>,
  hidden: readonly string[] = [],
): boolean {
  return [...when].every(
    ([{ name }, states]) => hidden.includes(name) || states.includes(record[name] ?? null),
  );
}

export function stateText(value: unknown): string {
  return value === null || value === undefined ? 'not set' : String(value);
}

/** Such as `draft or sent`. */
export function statesText(values: readonly unknown[]): string {
  return values.map(stateText).join(' or ');
}

/** Such as `status is sent or paid`, from the states of each field's name. */
export function freezeText(when: readonly (readonly [string, readonly unknown[]])[]): string {
  return when.map(([name, values]) => `${name} is ${statesText(values)}`).join(' and ');
}

/** Such as `status from draft to sent`. */
export function transitionText(name: string, { from, to }: Transition<unknown>): string {
  return `${name} from ${statesText(from)} to ${stateText(to)}`;
}
