import { misspelt } from '../../support/nearest.js';
import { isObject } from '../../support/objects.js';
import { asJson, asList, type Json } from '../model/json.js';
import { countKeywords, numberKeywords } from './grammar.js';
import { portablePattern } from './portable-pattern.js';
import { childNode, faultAt, type SourceNode } from './sources.js';

/** Reports what was done about a keyword of the object that is being repaired. */
export type Note = (keyword: string, problem: string, fix: string) => void;

const types = ['string', 'integer', 'number', 'boolean', 'object', 'array', 'null', 'file'];

/** What programming languages call the types. `$&` makes the name the format. */
const foreignTypes: [name: RegExp, type: string, format?: string][] = [
  [/^(long|int64)$/, 'integer', 'int64'],
  [/^(u?int\d*|short)$/, 'integer'],
  [/^(float\d*|double|decimal|numeric)$/, 'number'],
  [/^bool$/, 'boolean'],
  [/^(str|text)$/, 'string'],
  [/^date[-_]?time$/, 'string', 'date-time'],
  [/^(date|time|uuid|email|uri|binary)$/, 'string', '$&'],
  [/^list$/, 'array'],
  [/^(dict|map|hash)$/, 'object'],
];

/** Repairs the keywords that constrain a value, in a schema or a parameter of Swagger 2.0. */
export function repairValueRules(schema: Json, node: SourceNode, note: Note): void {
  const drop = (keyword: string, problem: string, fix: string): void => {
    note(keyword, `"${keyword}" ${problem}, so it is not enforced.`, fix);
    delete schema[keyword];
  };
  if (schema.type !== undefined) repairType(schema, node, note);
  for (const keyword of numberKeywords) {
    const raw = schema[keyword];
    if (raw === undefined) continue;
    const value = typeof raw === 'string' && raw.trim() ? Number(raw) : raw;
    schema[keyword] = value;
    if (countKeywords.includes(keyword) && !(Number.isInteger(value) && Number(value) >= 0))
      drop(keyword, 'is not a whole number, 0 or more', 'correct it');
    else if (typeof value !== 'number' || Number.isNaN(value)) drop(keyword, 'is not a number', 'correct it');
  }
  repairFlags(schema);
  if (schema.enum !== undefined && !Array.isArray(schema.enum))
    drop('enum', 'is not a list', 'write it as [first, second]');
  if (typeof schema.pattern === 'string' || typeof schema.pattern === 'number') {
    schema.pattern = portablePattern(String(schema.pattern).replace(literalPattern, '$1'));
    if (schema.pattern === undefined)
      drop('pattern', 'is not a regular expression', 'write it as JavaScript would');
  }
}

/** A pattern between slashes, as JavaScript writes it. With its `^` after one, it could match nothing. */
const literalPattern = /^\/(\^.*)\/[gu]*$/s;

/** YAML 1.1, which many tools still read, has these words as booleans. */
export function repairFlags(object: Json): void {
  for (const keyword of ['nullable', 'readOnly', 'writeOnly', 'uniqueItems', 'required']) {
    const raw = object[keyword];
    if (typeof raw === 'string' && /^(true|yes|on|false|no|off)$/i.test(raw))
      object[keyword] = /^(true|yes|on)$/i.test(raw);
  }
}

function repairType(schema: Json, node: SourceNode, note: Note): void {
  const read = [schema.type].flat().map((raw) => {
    const name = String(raw).trim().toLowerCase();
    if (types.includes(name)) return name;
    const written = JSON.stringify(raw);
    const [pattern, type, format] = foreignTypes.find(([one]) => one.test(name)) ?? [];
    if (pattern && type) {
      if (format) schema.format ??= name.replace(pattern, format);
      note('type', `The type ${written} is read as ${type}.`, `write "type: ${type}"`);
      return type;
    }
    const meant = misspelt(name, types);
    if (meant)
      throw faultAt(childNode(node, 'type'), `"type" cannot be ${written}.`, `did you mean ${meant}?`);
    const fix = 'remove it, or use string, integer, number, boolean, object or array';
    note('type', `The type ${written} is unknown, so it is read as no type.`, fix);
    return undefined;
  });
  if (read.includes(undefined)) delete schema.type;
  else schema.type = Array.isArray(schema.type) ? read : read[0];
}

/** `required: true` on a property is the syntax of JSON Schema draft 3. */
export function repairRequired(schema: Json, node: SourceNode): void {
  const properties = asJson(schema.properties);
  if (typeof schema.required === 'string' && Object.hasOwn(properties, schema.required))
    schema.required = [schema.required];
  const { required } = schema;
  if (required !== undefined && typeof required !== 'boolean' && !Array.isArray(required))
    throw faultAt(
      childNode(node, 'required'),
      '"required" must be a list of names.',
      'write it as [first, second]',
    );
  const names = asList(required).map(String);
  for (const [name, property] of Object.entries(properties)) {
    if (!isObject(property) || typeof property.required !== 'boolean') continue;
    if (property.required) names.push(name);
    delete property.required;
  }
  if (names.length > 0) schema.required = [...new Set(names)];
  else if (Array.isArray(required)) delete schema.required;
}
