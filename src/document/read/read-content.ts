import { asJson, type Json } from '../model/json.js';
import type { RequestBody, Schema } from '../model/model.js';
import { branchesOf, elementOf, makeSchema, propertiesOf, propertyNames } from '../model/schemas.js';
import { withVariants } from '../model/variants.js';
import type { SchemaReader } from './schema-reader.js';

/** The media types that are read as JSON, best first. Spring and Swagger 2.0 write a wildcard for it. */
export const jsonTypes = [
  /^application\/json$/,
  /\/merge-patch\+json$/,
  /^(?!.*json-patch).*[/+]json$/,
  /^(\*|application)\/\*$/,
];
export const jsonPatchType = 'application/json-patch+json';
export const multipartType = 'multipart/form-data';
const bodyTypes = [...jsonTypes, /^application\/x-www-form-urlencoded$/, /json-patch\+json$/];

export function readBody(raw: Json, method: string, schemas: SchemaReader): RequestBody | undefined {
  const content = contentOf(raw);
  if (content.size === 0) return undefined;
  const schema = readBest(content, bodyTypes, schemas)?.schema ?? plainMultipartIn(content, schemas);
  const isBytes = !schema || schema.format === 'binary';
  const mediaTypes = [...new Set([...content.keys()].map((type) => (isBytes ? type : concrete(type))))];
  const body = { required: raw.required === true, mediaTypes, ...(!isBytes && { schema }) };
  if (isBytes || schemas.edition < 2 || method !== 'patch' || !isJsonPatch(schema, mediaTypes)) return body;
  // To inference, a JSON Patch is a change that may name any member.
  return { ...body, schema: makeSchema({ types: ['object'] }), declared: body };
}

/** The schema of a multipart body that has fields, and no file among them. */
function plainMultipartIn(content: ReadonlyMap<string, unknown>, schemas: SchemaReader): Schema | undefined {
  const raw = content.get(multipartType);
  if (schemas.edition < 2 || raw === undefined) return undefined;
  const schema = schemas.read(raw);
  const parts = withVariants(schema).flatMap((one) => [...propertiesOf(one)]);
  const hasFile = parts.some(([name, part]) => isFilePart(name, part, schemas));
  return parts.length > 0 && !hasFile ? schema : undefined;
}

export function isFilePart(name: string, part: Schema, schemas: SchemaReader): boolean {
  const isFile = (value: Schema): boolean =>
    /^(binary|file|byte|base64)$/.test(value.format ?? '') ||
    schemas.originOf(value)?.contentMediaType !== undefined ||
    // OpenAPI 3.1 gives raw bytes no type.
    (!value.types && branchesOf(value).length === 0);
  return /^(file|upload|attachment)s?$/i.test(name) || valuesOf(part).some(isFile);
}

/** The schemas that a part's value, or each of its values, may have. */
export function valuesOf(part: Schema): Schema[] {
  return withVariants(part).map(elementOf).flatMap(withVariants);
}

/** .NET and Spring describe their classes for it, which are objects, and not the list that is sent. */
function isJsonPatch(schema: Schema, mediaTypes: readonly string[]): boolean {
  if (patchOperationIn(schema) || /JsonPatch$|JsonPatchDocument/i.test(schema.name ?? '')) return true;
  const hasNoMembers = withVariants(schema).every(({ properties }) => !properties?.size);
  return hasNoMembers && mediaTypes.every((type) => type === jsonPatchType);
}

/** The schema of one operation, if this is the schema of a JSON Patch that describes them. */
export function patchOperationIn(schema: Schema): Schema | undefined {
  const members = [...propertiesOf(schema).keys()].filter((name) => !/^contractResolver$/i.test(name));
  const [wrapper = ''] = members;
  const isWrapped = members.length === 1 && /^operations$/i.test(wrapper);
  const { items } = isWrapped ? (propertiesOf(schema).get(wrapper) ?? schema) : schema;
  const names = propertyNames(items ? withVariants(items) : []);
  return names.includes('op') && names.includes('path') ? items : undefined;
}

/** Raw schemas by media type, without parameters such as `charset`. */
export function contentOf(raw: Json): Map<string, unknown> {
  const bare = (type: string): string => type.replace(/\s*;.*/, '').toLowerCase();
  const entries = Object.entries(asJson(raw.content));
  return new Map(entries.map(([type, media]) => [bare(type), asJson(media).schema]));
}

export function readBest(
  content: ReadonlyMap<string, unknown>,
  preferences: readonly RegExp[],
  schemas: SchemaReader,
): { mediaType: string; schema: Schema } | undefined {
  const types = [...content.keys()];
  const [best] = preferences.flatMap((preference) => types.filter((type) => preference.test(type)));
  return best ? { mediaType: concrete(best), schema: schemas.read(content.get(best)) } : undefined;
}

function concrete(mediaType: string): string {
  return mediaType.includes('*') ? 'application/json' : mediaType;
}
