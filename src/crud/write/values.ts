import { isDeepStrictEqual } from 'node:util';
import type { Settings } from '../../config/settings.js';
import type { Field, Resource } from '../../document/model/model.js';
import { isInverse, isMemberField, keyFieldOf } from '../../document/model/relations.js';
import { isObject, memberOf, setMember, type Members } from '../../support/objects.js';
import { Problem } from '../../support/problem.js';
import { nameOf } from '../core/problems.js';
import type { View } from '../core/view.js';

/** What a write sets. */
export interface Values {
  /** Fields of the record's own row. */
  columns: Map<Field, unknown>;
  /** Links and members. */
  relations: Map<Field, unknown>;
  /** Lists of records that are written with this one. */
  children: Map<Field, unknown>;
  /** Members beyond the fields, where the document allows them. */
  extras?: Members;
  /** The field that a transition moves. */
  state?: Field;
}

/** Whether writing the field sets a column of the record's own row. */
export function isSettable({ role, type, column }: Field): boolean {
  if (!role) return column !== undefined;
  return role === 'privacy' || role === 'status' || (role === 'owner' && type === 'string');
}

/** Splits an object's members by where they are kept. Those that the server works out are left out. */
export function partitionValues(resource: Resource, members: object): Values {
  const values: Values = { columns: new Map(), relations: new Map(), children: new Map() };
  const related: [Field, unknown][] = [];
  for (const [name, value] of Object.entries(members)) {
    if (value === undefined) continue;
    const field = resource.fields.get(name);
    if (!field) {
      if (!resource.extras) throw Problem.field(name, `is not a field of ${nameOf(resource)}`);
      setMember((values.extras ??= {}), name, value);
    } else if (field.shows) {
      related.push([field, value]);
    } else if (isSettable(field)) {
      values.columns.set(field, value);
    } else if (field.links ?? isMemberField(field)) {
      values.relations.set(field, value);
    }
  }
  for (const [field, value] of related) addRelated(values, field, value);
  for (const field of resource.fields.values()) {
    if (!field.embeddedIn || field.role) continue;
    const holder = values.columns.get(field.embeddedIn.field);
    const value = isObject(holder) ? memberOf(holder, field.embeddedIn.member) : undefined;
    if (value !== undefined && !values.columns.has(field)) values.columns.set(field, value);
  }
  return values;
}

/** Of a related record only the key is read. It goes to the field that holds it, which may have been given too. */
function addRelated(values: Values, field: Field, value: unknown): void {
  const { relation } = field.shows as NonNullable<Field['shows']>;
  if (isInverse(relation)) return void (field.readOnly || values.children.set(field, value));
  const { name } = relation.target.key;
  const keyIn = (record: unknown, label: string): unknown => {
    const key = isObject(record) ? memberOf(record, name) : record;
    if (key === undefined)
      throw Problem.field(`${label}.${name}`, 'is required, to say which record is meant');
    return key;
  };
  const keys = keyFieldOf(field);
  const into = keys.links ? values.relations : values.columns;
  const given = into.get(keys);
  if (field.readOnly && given !== undefined) return;
  const sent = Array.isArray(value)
    ? value.map((one, at) => keyIn(one, `${field.name}.${at}`))
    : keyIn(value, field.name);
  if (given != null && sent !== null && !isDeepStrictEqual(given, sent))
    throw Problem.field(field.name, `names other records than ${keys.name} does`);
  into.set(keys, sent ?? given ?? null);
}

/** The items of a list of related records. `isCut` says that the stored list has more than a reply shows. */
export function requireShortList(
  { service }: View,
  { name }: Field,
  list: unknown,
  isCut: boolean,
): unknown[] {
  const limit = `${service.settings.children_max} records (children_max)`;
  if (!Array.isArray(list)) throw Problem.field(name, 'must be a list');
  if (isCut) throw Problem.field(name, `has more than ${limit}, so it cannot be replaced. Leave it out`);
  if (list.length > service.settings.children_max) throw Problem.field(name, `may have at most ${limit}`);
  return list;
}

/** For the later steps of a write: a controller that caught their failure would commit the earlier ones. */
export async function allOrNone({ call }: Pick<View, 'call'>, write: () => Promise<unknown>): Promise<void> {
  try {
    await write();
  } catch (error) {
    call.db.abort(error);
    throw error;
  }
}

/** Links and members, by the names of their fields. */
export function membersIn({ relations }: Values): Members {
  return Object.fromEntries([...relations].map(([{ name }, value]) => [name, value ?? []]));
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
