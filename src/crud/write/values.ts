import { isMemberField } from '../../access/group.js';
import type { Settings } from '../../config/settings.js';
import type { Field, Resource } from '../../document/model/model.js';
import { isObject, memberOf, setMember, type Members } from '../../support/objects.js';
import { Problem } from '../../support/problem.js';
import { nameOf } from '../core/problems.js';

/** What a write sets. */
export interface Values {
  /** Fields of the record's own row. */
  columns: Map<Field, unknown>;
  /** Links and members. */
  relations: Map<Field, unknown>;
  /** Members beyond the fields, where the document allows them. */
  extras?: Members;
  /** Default keys for references that a create omits. They need no permission. */
  defaults?: Map<Field, unknown>;
}

/** Whether writing the field sets a column of the record's own row. */
export function isSettable({ role, type, column }: Field): boolean {
  if (!role) return column !== undefined;
  return role === 'privacy' || role === 'status' || (role === 'owner' && type === 'string');
}

/** Splits an object's members by where they are kept. Those that the server works out are left out. */
export function partitionValues(resource: Resource, members: object): Values {
  const values: Values = { columns: new Map(), relations: new Map() };
  for (const [name, value] of Object.entries(members)) {
    if (value === undefined) continue;
    const field = resource.fields.get(name);
    if (!field) {
      if (!resource.extras) throw Problem.field(name, `is not a field of ${nameOf(resource)}`);
      setMember((values.extras ??= {}), name, value);
    } else if (isSettable(field)) {
      values.columns.set(field, value);
    } else if (field.links ?? isMemberField(field)) {
      values.relations.set(field, value);
    }
  }
  for (const field of resource.fields.values()) {
    if (!field.embeddedIn || field.role) continue;
    const holder = values.columns.get(field.embeddedIn.field);
    const value = isObject(holder) ? memberOf(holder, field.embeddedIn.member) : undefined;
    if (value !== undefined && !values.columns.has(field)) values.columns.set(field, value);
  }
  return values;
}

/** What a field holds when a create or a replace leaves it out. */
export function fallbackOf(field: Field): unknown {
  if (field.fallback) return field.fallback.value;
  if (field.role === 'privacy') return 'secret';
  return field.role === 'status' ? 'active' : null;
}

export function notWritable(field: Field): Problem {
  return Problem.field(field.name, 'is not yours to set', 'forbidden');
}

/** Repeated merges could otherwise grow one value without limit. One that is already larger may still shrink. */
export function mergedBytesMax({ body_bytes_max }: Settings): number {
  return 2 * body_bytes_max;
}

export function grownTooLarge(settings: Settings): Problem {
  const detail = `The merged value would pass ${mergedBytesMax(settings)} bytes (twice body_bytes_max).`;
  return new Problem('too-large', detail);
}
