import { asJson, type Json } from '../model/json.js';
import type { RequestBody, Schema } from '../model/model.js';
import type { SchemaReader } from './schema-reader.js';

/** The media types that are read as JSON, best first. Spring and Swagger 2.0 write a wildcard for it. */
export const jsonTypes = [
  /^application\/json$/,
  /\/merge-patch\+json$/,
  /^(?!.*json-patch).*[/+]json$/,
  /^(\*|application)\/\*$/,
];
const bodyTypes = [...jsonTypes, /^application\/x-www-form-urlencoded$/, /json-patch\+json$/];

export function readBody(raw: Json, schemas: SchemaReader): RequestBody | undefined {
  const content = contentOf(raw);
  if (content.size === 0) return undefined;
  const schema = readBest(content, bodyTypes, schemas)?.schema;
  const isBytes = !schema || schema.format === 'binary';
  const mediaTypes = [...new Set([...content.keys()].map((type) => (isBytes ? type : concrete(type))))];
  return { required: raw.required === true, mediaTypes, ...(!isBytes && { schema }) };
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
