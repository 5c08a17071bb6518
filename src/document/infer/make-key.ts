import { asText } from '../model/json.js';
import type { Field, KeySource, Schema } from '../model/model.js';
import { normalizeName } from '../model/names.js';
import { isNumeric, makeSchema, propertiesOf, typeOf } from '../model/schemas.js';
import { usagesOf, type Draft } from './collection.js';
import { keyNameOf } from './key-name.js';
import { addImplicitField } from './make-fields.js';
import { isIdName } from './vocabulary.js';

/** Stand-ins for what each kind of key looks like, to try against the document's rules for it. */
const sampleUuid = 'f81d4fae-7dec-41d0-a765-00a0c91e6bf6';
const sampleRandoms = ['0aZ9bY8cX7', 'Za0Yb1Xc2Wd3Ve'];

/** Finds the key among the fields, or adds it, and decides how the server makes one. */
export function makeKey(draft: Draft, fields: Map<string, Field>): { key: Field; keySource: KeySource } {
  const { name, within, schema } = keyNameOf(draft);
  const inPath = usagesOf(draft).flatMap(({ endpoint, keyParameter }) =>
    endpoint.parameters
      .filter((one) => one.in === 'path' && one.name === keyParameter)
      .map((one) => one.schema),
  );
  const pathSchema = inPath.find((one) => isNumeric(one) || typeOf(one) === 'string');
  const holder = within === undefined ? undefined : fields.get(within);
  const key =
    (schema && !holder ? fields.get(name) : undefined) ??
    addImplicitField(fields, name, schema ?? pathSchema ?? makeSchema({ types: ['integer'] }));
  if (holder) key.embeddedIn = { field: holder, member: name };

  // An id is a whole number even where a generator has only one type for numbers.
  if (key.type === 'number') key.type = 'int64';
  if (key.type === 'json') key.type = isNumeric(pathSchema) ? 'int64' : 'string';
  const isAlwaysSent = usagesOf(draft, 'create').every(
    ({ sent }) => sent?.record.required?.includes(name) && !propertiesOf(sent.record).get(name)?.readOnly,
  );
  const isChosen =
    isAlwaysSent && (!isIdName(name) || (!key.readOnly && usagesOf(draft, 'create').length > 0));
  key.required = true;
  key.writeOnly = false;
  key.unique = false;
  delete key.fallback;
  return { key, keySource: keySourceOf(draft, key, [key.schema, ...inPath], isChosen, fields) };
}

function keySourceOf(
  { record }: Draft,
  key: Field,
  schemas: readonly Schema[],
  isChosenByClient: boolean,
  fields: ReadonlyMap<string, Field>,
): KeySource {
  if (key.type === 'int32' || key.type === 'int64') return { kind: 'sequence' };
  if (key.type === 'uuid') return { kind: 'uuid' };
  if (key.type !== 'string' || isChosenByClient || schemas.some((one) => one.enum)) return { kind: 'client' };

  const prefix = asText(record.extensions['id-prefix']);
  if (prefix !== undefined) return { kind: 'random', prefix };
  if (schemas.some(({ format }) => /^(uuid|guid)/.test(format ?? ''))) return { kind: 'uuid' };
  if (schemas.some((one) => isNumeric(one) || /^u?int/.test(one.format ?? '')))
    return { kind: 'pattern', pattern: '[1-9][0-9]{8}' };
  const from = ['title', 'name']
    .flatMap((wanted) => [...fields.values()].filter((field) => normalizeName(field.name) === wanted))
    .find((field) => field.type === 'string' && !field.encrypted && !field.writeOnly);
  if (from && normalizeName(key.name).endsWith('slug')) return { kind: 'slug', from };

  const fits = (text: string): boolean => schemas.every((schema) => allows(schema, text));
  if (sampleRandoms.every(fits)) return { kind: 'random', prefix: '' };
  if (fits(sampleUuid)) return { kind: 'uuid' };
  const bounds = (keyword: string): number[] =>
    schemas.flatMap(({ constraints }) => Number(constraints[keyword]) || []);
  const length = Math.min(Math.max(16, ...bounds('minLength')), ...bounds('maxLength'));
  const own = schemas.map(({ constraints }) => asText(constraints.pattern)).find(Boolean);
  const isPlainEnough = fits('a0z9'.padEnd(length, 'm').slice(0, length));
  return {
    kind: 'pattern',
    pattern: own === undefined || isPlainEnough ? `[a-z][a-z0-9]{${length - 1}}` : own,
  };
}

function allows({ constraints }: Schema, text: string): boolean {
  const { minLength = 0, maxLength = Infinity, pattern = '' } = constraints;
  return (
    text.length >= Number(minLength) &&
    text.length <= Number(maxLength) &&
    new RegExp(asText(pattern) ?? '', 'u').test(text)
  );
}
