import type { Schema } from '../model/model.js';
import { normalizeName, wordsOf } from '../model/names.js';
import { isNumeric, typeOf } from '../model/schemas.js';
import type { Endpoint } from '../read/read-endpoints.js';
import { itemParameterOf, keyNameOf } from './key-name.js';
import { referenceNames } from './references.js';
import type { InferredResource } from './resource-index.js';
import { isIdName, isUuid } from './vocabulary.js';

/** Whether an operation's path parameter can stand for the resource's key, rather than for something else. */
export function isKeyParameter(
  parameter: string,
  entry: InferredResource,
  { parameters }: Endpoint,
): boolean {
  const { draft, resource } = entry;
  const declared = parameters.find((one) => one.in === 'path' && one.name === parameter)?.schema;
  if (draft.edition >= 2 && declared && hasOtherType(declared, entry) && hasOtherName(parameter, entry))
    return false;
  const { name, schema } = keyNameOf(draft, parameter).outcome;
  return draft.record.extensions.key !== undefined || !schema || name === keyNameIn(resource);
}

function keyNameIn({ key }: InferredResource['resource']): string {
  return key.embeddedIn?.member ?? key.name;
}

/** The type alone proves nothing, since many documents declare every path parameter as a string. */
function hasOtherName(parameter: string, { draft, resource }: InferredResource): boolean {
  const noun = wordsOf(draft.noun).at(-1) ?? '';
  const names = [keyNameIn(resource), itemParameterOf(draft), draft.noun, noun, `${noun}id`];
  const known = [...names.map(normalizeName), ...referenceNames(resource, true)];
  // `{idOrSlug}` may be either.
  return !wordsOf(parameter)
    .join(' ')
    .split(' or ')
    .some((one) => known.includes(normalizeName(one)) || (!one.includes(' ') && isIdName(one)));
}

function hasOtherType(schema: Schema, { resource: { key, keySource } }: InferredResource): boolean {
  const isNumber = key.type === 'int32' || key.type === 'int64';
  if (isNumeric(schema)) return !isNumber;
  if (typeOf(schema) !== 'string') return false;
  return isNumber || (keySource.kind !== 'client' && isUuid(schema) !== (keySource.kind === 'uuid'));
}
