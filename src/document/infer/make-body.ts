import { isDeepStrictEqual } from 'node:util';
import { asJson, type Json } from '../model/json.js';
import type { Edition, PatchRules, RequestBody, Resource, Schema } from '../model/model.js';
import { shownSchema } from '../model/relations.js';
import { branchesOf, makeSchema, orNull, propertiesOf } from '../model/schemas.js';
import { contentOf, jsonPatchType, multipartType, patchOperationIn } from '../read/read-content.js';
import { inputsOf, type Draft, type Candidate } from './collection.js';
import { withRelations } from './nested-body.js';

/** The request body of a CRUD operation, with the location of the record in it. */
export function makeBody(
  { action, endpoint: { body, raw }, input }: Candidate,
  draft: Draft,
  resource: Resource,
): RequestBody | undefined {
  if (!body?.schema || action === 'get' || action === 'list' || action === 'delete') return body;
  const [wrapper] = input?.path ?? [];
  const declared = input?.record ?? makeSchema({ types: ['object'] });
  const others = otherTypesIn(asJson(raw.requestBody), declared, draft.edition);
  const jsonPatch = body.declared?.schema;
  const json: PatchRules['json'] = jsonPatch ? 'only' : others.includes(jsonPatchType) ? 'also' : undefined;
  const isUpdate = action === 'update';
  const sent = isUpdate
    ? patchSchemaOf(jsonPatch ? sentRecordOf(draft) : declared, draft, resource)
    : declared;
  const record = withRelations(sent, resource);
  const patch = isUpdate
    ? { whole: wholeOf(draft, resource), json, operation: jsonPatch && patchOperationIn(jsonPatch) }
    : undefined;
  let schema = record;
  if (wrapper !== undefined)
    schema = { ...body.schema, properties: new Map([[wrapper, record]]), required: [wrapper] };
  const isServed = (type: string): boolean =>
    type === jsonPatchType
      ? action === 'update' && json !== undefined
      : canHoldRecord(type) || others.includes(type);
  const served = body.mediaTypes.filter(isServed);
  const mediaTypes = served.length > 0 ? served : body.mediaTypes;
  return { ...body, mediaTypes, schema, wrapper, record, patch, declared: body.declared ?? body };
}

/** An XML body on the same operation is not a record. */
function canHoldRecord(mediaType: string): boolean {
  return /[/+]json$|urlencoded$/.test(mediaType) && !mediaType.includes('json-patch');
}

/**
 * What else is served beside a JSON record: multipart if it has the same schema, and JSON Patch if it has another.
 * .NET lists the media type of JSON Patch for every body, and means plain JSON by it.
 */
function otherTypesIn(requestBody: Json, record: Schema, edition: Edition): string[] {
  const content = contentOf(requestBody);
  const records = [...content].flatMap(([type, schema]) => (canHoldRecord(type) ? [schema] : []));
  const isRecord = (type: string): boolean =>
    records.some((one) => isDeepStrictEqual(one, content.get(type)));
  // Kubernetes has one free-form schema for every kind of patch.
  const isFree = edition >= 2 && !record.properties;
  const isPatch = content.has(jsonPatchType) && records.length > 0 && (isFree || !isRecord(jsonPatchType));
  return [
    ...(isPatch ? [jsonPatchType] : []),
    ...(edition >= 2 && isRecord(multipartType) ? [multipartType] : []),
  ];
}

/** The schemas that describe a whole record, those in which it is sent first. */
function fullRecordsOf(draft: Draft): Schema[] {
  const sent = [...inputsOf(draft, 'replace'), ...inputsOf(draft, 'create')];
  return [...sent.filter((one) => one !== undefined), draft.record];
}

function sentRecordOf(draft: Draft): Schema {
  return fullRecordsOf(draft).find(({ properties }) => properties?.size) ?? draft.record;
}

function unionOf(draft: Draft): Schema | undefined {
  return fullRecordsOf(draft).find((one) => branchesOf(one).length > 0);
}

function wholeOf(draft: Draft, resource: Resource): Schema | undefined {
  const union = unionOf(draft);
  return union && withRelations(union, resource);
}

/** A switch of variant has to clear the members of the old one, so those may be null. */
function patchSchemaOf(declared: Schema, draft: Draft, resource: Resource): Schema {
  const partial = partialRecordOf(declared, draft, resource);
  const union = unionOf(draft);
  if (!union?.borrowed || !partial.properties) return partial;
  const isClearable = (name: string): boolean =>
    union.borrowed?.has(name) === true &&
    !union.required?.includes(name) &&
    !resource.fields.get(name)?.required;
  const members = [...partial.properties].map(
    ([name, one]) => [name, isClearable(name) ? orNull(one) : one] as const,
  );
  return { ...partial, name: undefined, properties: new Map(members) };
}

/** A PATCH that reuses the schema of a whole record is still a partial update, so nothing in it is required. */
function partialRecordOf(declared: Schema, draft: Draft, { fields, extras }: Resource): Schema {
  if (!declared.properties && !extras) {
    const own = [...fields.values()].filter((field) => !field.implicit);
    const properties = new Map(own.map((field) => [field.name, partialOf(shownSchema(field))]));
    return makeSchema({ types: ['object'], properties });
  }
  const isFullRecord = fullRecordsOf(draft).some(
    (whole) => whole === declared || (whole.name !== undefined && whole.name === declared.name),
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
