import type { RequestBody, Resource, Schema } from '../model/model.js';
import { makeSchema, propertiesOf } from '../model/schemas.js';
import { candidatesOf, type Draft, type Candidate } from './collection.js';

/** The request body of a CRUD operation, with the record in it pointed out. */
export function makeBody(
  { action, endpoint: { body }, input }: Candidate,
  draft: Draft,
  resource: Resource,
): RequestBody | undefined {
  if (!body?.schema || action === 'get' || action === 'list' || action === 'delete') return body;
  const [wrapper] = input?.path ?? [];
  const declared = input?.record ?? makeSchema({ types: ['object'] });
  const record = action === 'update' ? changesOf(declared, draft, resource) : declared;
  const schema =
    wrapper === undefined
      ? record
      : { ...body.schema, properties: new Map([[wrapper, record]]), required: [wrapper] };
  // A JSON Patch or an XML body on the same operation is not a record.
  const mediaTypes = body.mediaTypes.filter(
    (type) => /[/+]json$|urlencoded$/.test(type) && !type.includes('json-patch'),
  );
  return {
    ...body,
    mediaTypes: mediaTypes.length > 0 ? mediaTypes : body.mediaTypes,
    schema,
    wrapper,
    record,
  };
}

/** A merge that borrows the schema of a whole record cannot mean that all of it must be sent again. */
function changesOf(declared: Schema, draft: Draft, { fields, extras }: Resource): Schema {
  if (!declared.properties && !extras) {
    const own = [...fields.values()].filter((field) => !field.implicit);
    return makeSchema({
      types: ['object'],
      properties: new Map(own.map(({ name, schema }) => [name, partOf(schema)])),
    });
  }
  const wholes = [
    draft.record,
    ...candidatesOf(draft, 'create', 'replace').map(({ input }) => input?.record),
  ];
  const isBorrowed = wholes.some(
    (whole) => whole === declared || (whole?.name !== undefined && whole.name === declared.name),
  );
  if (!isBorrowed) return declared;
  return { ...declared, name: undefined, required: undefined, oneOf: undefined, anyOf: undefined };
}

function partOf(schema: Schema): Schema {
  return propertiesOf(schema).size > 0 ? { ...schema, name: undefined, required: undefined } : schema;
}
