import type { RequestBody, Resource, Schema } from '../model/model.js';
import { shownSchema } from '../model/relations.js';
import { makeSchema, propertiesOf } from '../model/schemas.js';
import { inputsOf, type Draft, type Candidate } from './collection.js';
import { withRelations } from './nested-body.js';

/** The request body of a CRUD operation, with the location of the record in it. */
export function makeBody(
  { action, endpoint: { body }, input }: Candidate,
  draft: Draft,
  resource: Resource,
): RequestBody | undefined {
  if (!body?.schema || action === 'get' || action === 'list' || action === 'delete') return body;
  const [wrapper] = input?.path ?? [];
  const declared = input?.record ?? makeSchema({ types: ['object'] });
  const record = withRelations(
    action === 'update' ? patchSchemaOf(declared, draft, resource) : declared,
    resource,
  );
  let schema = record;
  if (wrapper !== undefined)
    schema = { ...body.schema, properties: new Map([[wrapper, record]]), required: [wrapper] };
  const recordTypes = body.mediaTypes.filter(canHoldRecord);
  const mediaTypes = recordTypes.length > 0 ? recordTypes : body.mediaTypes;
  return { ...body, mediaTypes, schema, wrapper, record, declared: body };
}

/** A JSON Patch or an XML body on the same operation is not a record. */
function canHoldRecord(mediaType: string): boolean {
  return /[/+]json$|urlencoded$/.test(mediaType) && !mediaType.includes('json-patch');
}

/** A PATCH that reuses the schema of a whole record is still a partial update, so nothing in it is required. */
function patchSchemaOf(declared: Schema, draft: Draft, { fields, extras }: Resource): Schema {
  if (!declared.properties && !extras) {
    const own = [...fields.values()].filter((field) => !field.implicit);
    const properties = new Map(own.map((field) => [field.name, partialOf(shownSchema(field))]));
    return makeSchema({ types: ['object'], properties });
  }
  const isFullRecord = [draft.record, ...inputsOf(draft, 'create', 'replace')].some(
    (whole) => whole === declared || (whole?.name !== undefined && whole.name === declared.name),
  );
  if (!isFullRecord) return declared;
  return {
    ...declared,
    name: undefined,
    required: undefined,
    oneOf: undefined,
    anyOf: undefined,
    discriminator: undefined,
  };
}

function partialOf(schema: Schema): Schema {
  return propertiesOf(schema).size > 0 ? { ...schema, name: undefined, required: undefined } : schema;
}
