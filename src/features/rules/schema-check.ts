import { isDeepStrictEqual } from 'node:util';
import { isSettable } from '../../crud/write/values.js';
import type { Field, Operation, Resource, Schema } from '../../document/model/model.js';
import { propertiesOf, withVariants } from '../../document/model/variants.js';
import { Validator } from '../../http/input/validator.js';
import { isObject } from '../../support/objects.js';
import { Problem } from '../../support/problem.js';
import type { Needs } from '../feature.js';

/** Checks what controllers write, field by field. A value that any request could send passes. */
export class SchemaCheck {
  private readonly validator: Validator;
  private sendable?: Map<Field, Set<Schema>>;

  constructor(private readonly deps: Needs<'settings' | 'own'>) {
    this.validator = new Validator(deps.settings);
  }

  require(resource: Resource, values: object): void {
    if (resource.builtin) return;
    const sendable = (this.sendable ??= sendableSchemas(this.deps.own.operations));
    const faults = Object.entries(values).flatMap(([name, given]: [string, unknown]) => {
      const field = resource.fields.get(name);
      // The database knows what must not be empty.
      if (!field || !isChecked(resource, field) || given == null) return [];
      const value = withTimesAsText(given);
      if (isDeepStrictEqual(value, field.fallback?.value)) return [];
      const label = { whole: name, prefix: `${name}.` };
      const own = this.validator.faultsIn(field.schema, value, label);
      const fits = (schema: Schema): boolean => this.validator.faultsIn(schema, value, label).length === 0;
      return own.length === 0 || [...(sendable.get(field) ?? [])].some(fits) ? [] : own;
    });
    if (faults.length > 0) throw Problem.fields(faults);
  }
}

/** Related records and their keys are checked where they are stored, and a person's key is the account's. */
function isChecked({ references, extendsPerson, key }: Resource, field: Field): boolean {
  if (field.shows || references.some(({ fields }) => fields.includes(field))) return false;
  return (isSettable(field) || !!field.links) && !(extendsPerson && field === key);
}

function sendableSchemas(operations: readonly Operation[]): Map<Field, Set<Schema>> {
  const schemas = new Map<Field, Set<Schema>>();
  const add = (field: Field, schema: Schema): void => {
    const known = schemas.get(field) ?? new Set();
    if (schema.readOnly || known.has(schema)) return;
    schemas.set(field, known.add(schema));
    if (field.shows?.relation.kind === 'children') addMembers(field.shows.relation.target, schema.items);
  };
  const addMembers = ({ fields }: Resource, record: Schema | undefined): void => {
    for (const variant of record ? withVariants(record) : []) {
      for (const [name, schema] of propertiesOf([variant])) {
        const field = fields.get(name);
        if (field) add(field, schema);
      }
    }
  };
  for (const { resource, body, parameters, keyFrom, createdStatus } of operations) {
    if (!resource) continue;
    addMembers(resource, body?.record);
    for (const { name, use, schema } of parameters) {
      if (use.kind === 'value') add(use.field, schema);
      else if (createdStatus && keyFrom?.in === 'path' && keyFrom.parameter === name)
        add(resource.key, schema);
    }
  }
  return schemas;
}

function withTimesAsText(value: unknown): unknown {
  if (value instanceof Date) return value.toJSON();
  if (Array.isArray(value)) return value.map(withTimesAsText);
  if (!isObject(value) || Object.getPrototypeOf(value) !== Object.prototype) return value;
  const members = Object.entries(value).filter(([, member]) => member !== undefined);
  return Object.fromEntries(members.map(([name, member]) => [name, withTimesAsText(member)]));
}
