import { nearest } from '../../support/nearest.js';
import type { Field, FieldType, Resource } from '../model/model.js';
import { isStored } from '../model/relations.js';

/** Stops the start, at what `names` lead to in the keyword. */
export type Refuse = (problem: string, fix: string, ...names: string[]) => never;

const isOfType: Partial<Record<FieldType, (value: unknown) => boolean>> = {
  string: (value) => typeof value === 'string',
  boolean: (value) => typeof value === 'boolean',
  int32: Number.isSafeInteger,
  int64: Number.isSafeInteger,
};

/** The field that a keyword names, if its values can be states. */
export function stateField(resource: Resource, name: string, refuse: Refuse): Field {
  const { fields, identity } = resource;
  const field =
    fields.get(name) ??
    refuse(
      `names "${name}", which is not a field of ${resource.name}`,
      `did you mean ${nearest(name, fields.keys())}?`,
    );
  if (field.role === 'status')
    refuse(`names ${name}, which shows whether a record is in the trashcan`, 'give it "x-crud-role: false"');
  const isPlain = (isStored(field) || field.role === 'privacy') && !field.encrypted && !field.writeOnly;
  if (!isPlain || !isOfType[field.type] || field.shows || identity.includes(field))
    refuse(
      `names ${name}, which cannot hold a state`,
      'name a text, integer or boolean field that is stored plainly',
    );
  return field;
}

/** One state or a list of them, as a list. */
export function statesOf(field: Field, written: unknown, refuse: Refuse): unknown[] {
  const states: unknown[] = [written].flat();
  const allowed = field.schema.enum?.filter((value) => value !== null);
  for (const state of states) {
    if (
      state === null
        ? field.schema.types?.includes('null')
        : (allowed?.includes(state) ?? isOfType[field.type]?.(state))
    )
      continue;
    const fix = allowed
      ? `did you mean ${nearest(String(state), allowed.map(String))}? It has ${allowed.join(', ')}`
      : `give a value of type ${field.type}`;
    refuse(`names the state ${JSON.stringify(state)}, which ${field.name} cannot have`, fix);
  }
  return states;
}
