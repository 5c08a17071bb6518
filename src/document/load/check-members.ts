import { memberOf } from '../../support/objects.js';
import { gluedKey, gluedKeyAdvice } from '../../support/yaml-syntax.js';
import { asJson } from '../model/json.js';
import type { Fault, Findings } from './faults.js';
import type { Kind } from './grammar.js';
import { childNode, faultAt, locationOf, type SourceNode } from './sources.js';
import { misspeltKeyword } from './spelling.js';

/** The members of a document without which it would be another service, or a more open one. */
const vitalMembers = ['security', 'paths', 'components', 'definitions'];

/** Refuses a value whose key is there twice, since nothing says which one is meant. */
export function requireOnce(node: SourceNode): void {
  const key = node.path.at(-1) ?? '';
  if (!node.source.conflictsIn?.(node.path.slice(0, -1)).includes(key)) return;
  const problem = `"${key}" is there twice, with different values.`;
  throw faultAt(node, problem, 'remove or rename one of the two', key.startsWith('x-crud-'));
}

/** Inside braces, YAML reads `type:` and a value after a no-break space as one key, and does not fail. */
export function noteGluedKeys(node: SourceNode, findings: Findings): void {
  for (const key of Object.keys(asJson(node.value)).filter((one) => gluedKey.test(one))) {
    const [reason, fix] = gluedKeyAdvice;
    findings.note(`"${key}" is read as one name: ${reason}.`, locationOf(childNode(node, key)), fix);
  }
}

/** A `$ref` that is not text. Without quotes, YAML takes `#/components/…` for a comment and leaves it empty. */
export function checkRef(node: SourceNode, findings: Findings): void {
  const ref = childNode(node, '$ref');
  if (ref.value === undefined || typeof ref.value === 'string') return;
  const fix = "write it in quotes, as in $ref: '#/components/schemas/Name'";
  if (ref.value !== null) throw faultAt(ref, 'The $ref is not text.', fix);
  findings.note('The $ref is empty, so it describes nothing.', locationOf(ref), fix);
}

/** Checks a member that the grammar does not know. */
export function checkMember(node: SourceNode, kind: Kind, name: string, findings: Findings): void {
  const member = childNode(node, name);
  const meant = misspeltKeyword(kind, name, member.value);
  if (meant === undefined || memberOf(node.value, meant) !== undefined) return;
  const fault = faultAt(member, `"${name}" is not an OpenAPI keyword.`, `write "${meant}"`);
  if (kind !== 'document' || vitalMembers.includes(meant)) throw fault;
  findings.fault(fault);
}

export function wrongShape(node: SourceNode, shape: string): Fault {
  const problem = `The document is not valid OpenAPI: "${node.path.at(-1) ?? ''}" must be ${shape}`;
  const [reason, fix] = gluedKeyAdvice;
  return typeof node.value === 'string' && gluedKey.test(node.value)
    ? faultAt(node, `${problem}, but ${reason} in it.`, fix)
    : faultAt(node, `${problem}.`, 'check its indentation, and whether its members should start with "-"');
}
