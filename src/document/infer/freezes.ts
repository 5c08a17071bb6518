import { nearest } from '../../support/nearest.js';
import { SetupError } from '../../support/setup-error.js';
import { asJson, asList } from '../model/json.js';
import type { Field, Reference, Relation, Resource, Schema } from '../model/model.js';
import { inverseOf, isInverse, isMemberField, keyFieldOf } from '../model/relations.js';
import { recordSchemas } from './collection.js';
import type { OperationContext } from './nesting.js';
import { stateField, statesOf, type Refuse } from './state-fields.js';

/** One kind of record that belongs to another, with the names by which `x-crud-frozen-except` can free it. */
interface Child {
  resource: Resource;
  way: Reference | Field;
  names: string[];
}

/** Applies `x-crud-frozen-when` and `x-crud-frozen-except`, once all relations are known. */
export function applyFreezes(context: OperationContext): void {
  const { entries } = context.resources;
  const resources = entries.map(({ resource }) => resource);
  for (const { draft, resource } of entries) {
    const schemas = [draft.record, ...recordSchemas(draft)];
    const read = (keyword: string): [unknown, Refuse] => {
      const schema: Schema = schemas.find(({ extensions }) => keyword in extensions) ?? draft.record;
      const refuse: Refuse = (problem, fix, ...names) => {
        const place = context.placeOf(schema, `x-crud-${keyword}`, ...names);
        throw new SetupError(`The x-crud-${keyword} of ${resource.name} ${problem}.`, { place, fix });
      };
      return [schema.extensions[keyword], refuse];
    };
    const [written, refuseWhen] = read('frozen-when');
    const [freed, refuseExcept] = read('frozen-except');
    if (freed && !written) refuseExcept('has nothing to make an exception to', 'add x-crud-frozen-when');
    if (!written) continue;

    const when = new Map<Field, unknown[]>();
    for (const [name, states] of Object.entries(asJson(written))) {
      const refuse: Refuse = (problem, fix) => refuseWhen(problem, fix, name);
      const field = stateField(resource, name, refuse);
      when.set(field, statesOf(field, states, refuse));
    }
    const except = asList(freed).map(String);
    const isGroup = context.groups.some((group) => group.resource === resource.name && !group.isBuiltin);
    const known = [
      ...resource.fields.keys(),
      ...(isGroup ? ['members'] : []),
      ...descendantsOf(resource, resources, []).flatMap(({ names }) => names),
    ];
    for (const name of except.filter((one) => !known.includes(one)))
      refuseExcept(
        `names "${name}", which is neither a field nor a child of it`,
        `did you mean ${nearest(name, known)}?`,
      );

    const ways = descendantsOf(resource, resources, except).map(({ way }) => way);
    const keys = except
      .flatMap((name) => resource.fields.get(name) ?? [])
      .map((field) => keyFieldOf(field).name);
    const ofMembers = [...resource.fields.values()].filter(isMemberField).map(({ name }) => name);
    if (isGroup && ['members', ...ofMembers].some((name) => except.includes(name)))
      keys.push('members', ...ofMembers);
    resource.frozen = {
      when,
      except,
      freeFields: new Set([...except, ...keys]),
      references: new Set(ways.filter((way) => 'fields' in way)),
      links: new Set(ways.filter((way) => 'schema' in way)),
    };
  }
}

function descendantsOf(resource: Resource, all: readonly Resource[], except: readonly string[]): Child[] {
  const found: Child[] = [];
  const parents = new Set([resource]);
  for (const parent of parents) {
    for (const child of childrenOf(parent, all)) {
      if (child.names.some((name) => except.includes(name))) continue;
      found.push(child);
      // A linked record is no part of it. Only the link is.
      if ('fields' in child.way) parents.add(child.resource);
    }
  }
  return found;
}

/** The records that are nested under this one, and those that it shows, counts or adds up. */
function childrenOf(parent: Resource, all: readonly Resource[]): Child[] {
  const shown = [...parent.fields.values()].flatMap(({ name, shows, total }) => {
    const relation: Relation | undefined =
      shows?.relation ?? (total && 'relation' in total ? total.relation : undefined);
    if (!relation || !isInverse(relation)) return [];
    return {
      name,
      resource: relation.target,
      way: 'reference' in relation ? relation.reference : relation.field,
    };
  });
  const nested = all.flatMap((resource) =>
    resource.references
      .filter((way) => way.parent && way.target === parent)
      .map((way) => ({ resource, way })),
  );
  return [...nested, ...shown].map(({ resource, way }) => ({
    resource,
    way,
    names: [
      resource.name,
      ...[...parent.relations].flatMap(([name, one]) => (one === inverseOf(resource, way) ? name : [])),
      ...shown.filter((one) => one.way === way).map(({ name }) => name),
    ],
  }));
}
