import { isObject } from '../../support/objects.js';
import { asJson, mapValues, type Json } from '../model/json.js';
import type { Findings } from './faults.js';
import type { Kind } from './grammar.js';
import { repairFlags, repairRequired, repairValueRules, type Note } from './repair-schema.js';
import { childNode, faultAt, locationOf, type SourceNode } from './sources.js';

const locations = ['path', 'query', 'header', 'cookie'];

/** Fixes unambiguous mistakes in place, and throws a `Fault` for what cannot be interpreted. */
export function repair(object: Json, kind: Kind, node: SourceNode, findings: Findings): void {
  const note: Note = (keyword, problem, fix) =>
    findings.note(problem, locationOf(childNode(node, keyword)), fix);
  if (kind === 'document') {
    repairSecurity(object, node);
    repairMediaTypes(object);
  } else if (kind === 'info') {
    for (const name of ['title', 'version']) keepAsWritten(object, name, node);
    object.version ??= '';
  } else if (kind === 'pathItem') {
    for (const name of ['query', 'additionalOperations'].filter((one) => one in object))
      note(name, `The operations under "${name}" are not served.`, 'describe them as POST');
  } else if (kind === 'operation') {
    keepAsWritten(object, 'operationId', node);
    repairSecurity(object, node);
    repairMediaTypes(object);
    repairStatuses(asJson(object.responses), childNode(node, 'responses'), findings);
  } else if (kind === 'requestBody') {
    repairFlags(object);
    if (Object.keys(object).every((name) => /^(description$|required$|x-)/.test(name))) object.content = {};
  } else if (kind === 'response') {
    object.description ??= '';
  } else if (kind === 'parameter') {
    keepAsWritten(object, 'name', node);
    repairLocation(object, node);
    repairValueRules(object, node, note);
  } else if (kind === 'schema') {
    repairValueRules(object, node, note);
    repairRequired(object, node);
  }
}

/** YAML reads an unquoted `1.0` as the number 1. */
function keepAsWritten(object: Json, name: string, node: SourceNode): void {
  const value = object[name];
  const { source, path } = childNode(node, name);
  if (typeof value === 'number') object[name] = source.textOf(path) ?? String(value);
}

function repairLocation(parameter: Json, node: SourceNode): void {
  const raw = String(parameter.in).toLowerCase();
  const location = [...locations, 'body', 'formData'].find((known) => known.toLowerCase() === raw);
  if (!location)
    throw faultAt(
      childNode(node, 'in'),
      '"in" must say where the parameter goes.',
      `use ${locations.join(', ')}`,
    );
  parameter.in = location;
  if (location === 'path') parameter.required = true;
}

/** A requirement outside a list, a scheme's bare name, and scopes that are no list all leave no doubt. */
function repairSecurity(object: Json, node: SourceNode): void {
  if (object.security === undefined) return;
  object.security = [object.security].flat().map((requirement) => {
    if (typeof requirement === 'string') return { [requirement]: [] };
    if (isObject(requirement)) return mapValues(requirement, (scopes) => [scopes ?? []].flat());
    const problem = 'The document is not valid OpenAPI: each item of "security" must name a scheme.';
    throw faultAt(childNode(node, 'security'), problem, 'write it as "- name: []", or "- {}" for none');
  });
}

function repairMediaTypes(object: Json): void {
  for (const name of ['consumes', 'produces'].filter((one) => one in object))
    object[name] = [object[name]].flat().filter((type) => typeof type === 'string');
}

function repairStatuses(responses: Json, node: SourceNode, findings: Findings): void {
  for (const [key, reply] of Object.entries(responses)) {
    if (/^([1-5](\d\d|XX|xx)|default)$/.test(key)) continue;
    const status = /^\s*([1-5](?:\d\d|xx)|default)(?!\d)/.exec(key.toLowerCase())?.[1];
    const isFree = status !== undefined && !(status in responses);
    delete responses[key];
    if (isFree) responses[status] = reply;
    findings.note(
      `The reply "${key}" is ${isFree ? `read as ${status}` : 'ignored'}.`,
      locationOf(childNode(node, key)),
      'list each reply once by its status, such as 200, 4XX or default',
    );
  }
}
