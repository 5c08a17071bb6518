import type { Operation, RequestBody, Resource, Schema } from '../../document/model/model.js';
import { nestedFields } from '../../document/model/relations.js';
import { branchesOf, checkedConstraints, makeSchema, orNull } from '../../document/model/schemas.js';
import { replacedIn } from '../../http/input/changes.js';

type Write = Pick<Operation, 'action' | 'body'>;

/**
 * The action and the JSON body of a write that takes a flat record. Unless the body must stay whole, as for the
 * service's own code, nothing is required, and a replace becomes an update, which leaves alone what it is not sent.
 */
export function flatWrite(
  { action, body, resource }: Operation & { resource: Resource },
  isWhole: boolean,
): Write {
  if (!body?.record || action === 'delete') return { action, body: undefined };
  const declared = body.record;
  if (action === 'create' || (action === 'replace' && isWhole))
    return { action, body: bodyWith(body, declared) };

  const change = { ...withNulls(resource, declared), required: isWhole ? declared.required : undefined };
  if (action === 'update')
    return { action, body: { ...bodyWith(body, change), patch: { whole: body.patch?.whole } } };
  // What holds between members is checked on the record as it will be.
  const isJoint =
    branchesOf(declared).length > 0 || declared.not || Object.keys(checkedConstraints(declared)).length > 0;
  const apart = {
    ...change,
    oneOf: undefined,
    anyOf: undefined,
    discriminator: undefined,
    not: undefined,
    constraints: {},
  };
  return {
    action: 'update',
    body: { ...bodyWith(body, apart), patch: { whole: isJoint ? declared : undefined } },
  };
}

/** The wrapper stays, since an override may read `call.body`. */
function bodyWith({ layout, wrapper: declared }: RequestBody, record: Schema): RequestBody {
  const wrapper = layout ? undefined : declared;
  const schema =
    wrapper === undefined
      ? record
      : makeSchema({ types: ['object'], properties: new Map([[wrapper, record]]) });
  return { required: true, mediaTypes: ['application/json'], wrapper, record, schema };
}

/** Lets `null` clear what a replace would clear by leaving it out, also in children. `above` ends a tree. */
function withNulls(resource: Resource, record: Schema, above: readonly Resource[] = []): Schema {
  if (!record.properties || above.includes(resource)) return record;
  const properties = new Map(record.properties);
  for (const { name, required } of replacedIn(resource, record)) {
    const member = properties.get(name);
    // A column that needs a value gets its default in place of the null, but only in the record itself.
    if (member && !record.required?.includes(name) && !(required && above.length > 0))
      properties.set(name, orNull(member));
  }
  for (const { name, shows } of nestedFields(resource)) {
    const list = properties.get(name);
    if (list?.items && shows?.relation.kind === 'children')
      properties.set(name, {
        ...list,
        items: withNulls(shows.relation.target, list.items, [...above, resource]),
      });
  }
  return { ...record, name: undefined, properties };
}
