import { nearest } from '../../support/nearest.js';
import { isObject } from '../../support/objects.js';
import type { SetupError } from '../../support/setup-error.js';
import { asJson, asList, type Json } from '../model/json.js';
import { countKeywords, numberKeywords, type Kind } from './grammar.js';
import { portablePattern } from './portable-pattern.js';
import { errorAt, childNode, type SourceNode } from './sources.js';

const types = ['string', 'integer', 'number', 'boolean', 'object', 'array', 'null', 'file'];
const locations = ['path', 'query', 'header', 'cookie'];

/** Fixes unambiguous mistakes in place, and rejects values that cannot be interpreted. */
export function repair(object: Json, kind: Kind, node: SourceNode): void {
  if (kind === 'info') {
    for (const name of ['title', 'version']) keepAsWritten(object, name, node);
  } else if (kind === 'operation') {
    keepAsWritten(object, 'operationId', node);
  } else if (kind === 'response') {
    object.description ??= '';
  } else if (kind === 'parameter') {
    repairLocation(object, node);
    repairValueRules(object, node);
  } else if (kind === 'schema') {
    repairValueRules(object, node);
    repairRequired(object, node);
  }
}

/** YAML reads an unquoted `1.0` as the number 1. */
function keepAsWritten(object: Json, name: string, node: SourceNode): void {
  const value = object[name];
  if (typeof value === 'number') object[name] = node.source.textOf([...node.path, name]) ?? String(value);
}

function repairLocation(parameter: Json, node: SourceNode): void {
  const raw = String(parameter.in).toLowerCase();
  const location = [...locations, 'body', 'formData'].find((known) => known.toLowerCase() === raw);
  if (!location)
    throw invalid(node, 'in', 'must say where the parameter goes', `use ${locations.join(', ')}`);
  parameter.in = location;
  if (location === 'path') parameter.required = true;
}

function repairValueRules(schema: Json, node: SourceNode): void {
  if (schema.type !== undefined) {
    const known = (raw: unknown): string => {
      const type = String(raw).toLowerCase();
      if (types.includes(type)) return type;
      const meant = nearest(type, types) ?? '';
      throw invalid(node, 'type', `cannot be ${JSON.stringify(raw)}`, `did you mean ${meant}?`);
    };
    schema.type = Array.isArray(schema.type) ? schema.type.map(known) : known(schema.type);
  }
  for (const keyword of numberKeywords) {
    const raw = schema[keyword];
    if (raw === undefined) continue;
    const value = typeof raw === 'string' && raw.trim() ? Number(raw) : raw;
    if (countKeywords.includes(keyword) && !(Number.isInteger(value) && Number(value) >= 0))
      throw invalid(node, keyword, 'must be a whole number, 0 or more', 'correct it');
    if (typeof value !== 'number' || Number.isNaN(value))
      throw invalid(node, keyword, 'must be a number', 'correct it');
    schema[keyword] = value;
  }
  for (const keyword of ['nullable', 'readOnly', 'writeOnly', 'uniqueItems', 'required']) {
    const raw = schema[keyword];
    // YAML 1.1, which many tools still read, has these as booleans.
    if (typeof raw === 'string' && /^(true|yes|on|false|no|off)$/i.test(raw)) {
      schema[keyword] = /^(true|yes|on)$/i.test(raw);
    }
  }
  if (schema.enum !== undefined && !Array.isArray(schema.enum)) {
    throw invalid(node, 'enum', 'must be a list', 'write it as [first, second]');
  }
  if (typeof schema.pattern === 'string' || typeof schema.pattern === 'number') {
    schema.pattern = portablePattern(String(schema.pattern));
    if (schema.pattern === undefined) {
      throw invalid(node, 'pattern', 'is not a regular expression', 'write it as JavaScript would');
    }
  }
}

/** `required: true` on a property is the syntax of JSON Schema draft 3. */
function repairRequired(schema: Json, node: SourceNode): void {
  const { required } = schema;
  if (required !== undefined && typeof required !== 'boolean' && !Array.isArray(required)) {
    throw invalid(node, 'required', 'must be a list of names', 'write it as [first, second]');
  }
  const names = asList(required).map(String);
  for (const [name, property] of Object.entries(asJson(schema.properties))) {
    if (!isObject(property) || typeof property.required !== 'boolean') continue;
    if (property.required) names.push(name);
    delete property.required;
  }
  if (names.length > 0) schema.required = [...new Set(names)];
  else if (Array.isArray(required)) delete schema.required;
}

function invalid(node: SourceNode, keyword: string, problem: string, fix: string): SetupError {
  const message = `The document is not valid OpenAPI: "${keyword}" ${problem}.`;
  return errorAt(childNode(node, keyword), message, fix);
}
