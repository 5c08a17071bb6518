import type { RequestBody, Resource, Schema } from '../model/model.js';
import { makeSchema, propertiesOf } from '../model/schemas.js';
import { candidatesOf, type Draft, type Candidate } from './collection.js';

/** The request body of a CRUD operation, with the location of the record in it. */
export function makeBody(
  { action, endpoint: { body }, input }: Candidate,
  draft: Draft,
  resource: Resource,
): RequestBody | undefined {
  if (!body?.schema || action === 'get' || action === 'list' || action === 'delete') return body;
  const [wrapper] = input?.path ?? [];
  const declared = input?.record ?? makeSchema({ types: ['object'] });
  const record = action === 'update' ? patchSchemaOf(declared, draft, resource) : declared;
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

/** A PATCH that reuses the schema of a whole record is still a partial update, so nothing in it is required. */
function patchSchemaOf(declared: Schema, draft: Draft, { fields, extras }: Resource): Schema {
  if (!declared.properties && !extras) {
    const own = [...fields.values()].filter((field) => !field.implicit);
    return makeSchema({
      types: ['object'],
      properties: new Map(own.map(({ name, schema }) => [name, partialOf(schema)])),
    });
  }
  const wholes = [
    draft.record,
    ...candidatesOf(draft, 'create', 'replace').map(({ input }) => input?.record),
  ];
  const isFullRecord = wholes.some(
    (whole) => whole === declared || (whole?.name !== undefined && whole.name === declared.name),
  );
  if (!isFullRecord) return declared;
  return { ...declared, name: undefined, required: undefined, oneOf: undefined, anyOf: undefined };
}

function partialOf(schema: Schema): Schema {
  return propertiesOf(schema).size > 0 ? { ...schema, name: undefined, required: undefined } : schema;
}
