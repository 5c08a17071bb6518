import { asText } from '../model/json.js';
import type { Schema } from '../model/model.js';
import { normalizeName, withNames, wordsOf } from '../model/names.js';
import { isScalar, propertiesOf, typeOf } from '../model/schemas.js';
import { candidatesOf, recordSchemas, type Draft } from './collection.js';
import { idMemberOf, isIdName } from './vocabulary.js';
import { decide, rule, type Decision, type Rule } from './rule.js';

export interface KeyName {
  name: string;
  /** The record's member that holds it, when it is one level down. */
  within?: string;
  /** Absent when no schema of the document has it. */
  schema?: Schema;
}

/** The parameter of an item path, which stands for a member: `{id}`, `{petId}` and `{pet}` may all be `id`. */
interface Subject {
  draft: Draft;
  parameter: string;
  /** The members whose type a key can have. */
  members: Map<string, Schema>;
  /** The normalized parameter without the noun in front. */
  suffix: string;
  /** The parameter is just the noun, like `{pet}`. */
  isNoun: boolean;
}

export const keyRules: Rule<Subject, KeyName>[] = [
  rule('declared-key', 'x-crud-key names the key.', ({ draft }) => {
    const name = asText(draft.record.extensions.key);
    return name && { name, schema: membersOf(draft).get(name) };
  }),
  rule('key-from-parameter', "The key is the member that the item path's parameter names.", (key) => {
    const { draft, parameter, members, suffix } = key;
    if (members.has(parameter)) return { name: parameter, schema: members.get(parameter) };
    return findMember(members, parameter, suffix, draft.noun + parameter);
  }),
  rule('key-in-metadata', 'The key may be a member of metadata, as in Kubernetes.', (key) => {
    const metadata = propertiesOf(propertiesOf(key.draft.record).get('metadata'));
    const found = findMember(metadata, key.parameter, key.isNoun ? 'name' : key.suffix);
    return found && { ...found, within: 'metadata' };
  }),
  rule('id-member', 'If the parameter names no member, the id is the key.', ({ draft, members }) => {
    const name = idMemberOf({ ...draft.record, properties: members }, draft.noun);
    return name && { name, schema: members.get(name) };
  }),
  rule(
    'natural-key',
    '{pet} stands for a slug, name, code or key.',
    ({ members, isNoun }) => isNoun && findMember(members, 'slug', 'name', 'code', 'key'),
  ),
  rule(
    'read-only-name',
    'A read-only name is the key.',
    ({ members }) => members.get('name')?.readOnly && findMember(members, 'name'),
  ),
  rule('implicit-key', 'If no member fits, a key is added.', ({ parameter, isNoun }) => ({
    name: isIdName(parameter) || isNoun ? 'id' : parameter,
  })),
];

/** The member that a path parameter stands for; by default the parameter of the resource's item path. */
export function keyNameOf(draft: Draft, parameter = itemParameterOf(draft)): Decision<KeyName> {
  const members = new Map([...membersOf(draft)].filter(([, schema]) => !schema.types || canBeKey(schema)));
  const noun = normalizeName(draft.noun);
  const whole = normalizeName(parameter);
  const suffix = whole.startsWith(noun) ? whole.slice(noun.length) : whole;
  const isNoun = suffix === '' || wordsOf(draft.noun).at(-1) === whole;
  return decide(keyRules, { draft, parameter, members, suffix, isNoun }, draft.edition);
}

function itemParameterOf(draft: Draft): string {
  const candidates = [...candidatesOf(draft, 'get'), ...candidatesOf(draft)];
  return candidates.find(({ keyParameter }) => keyParameter)?.keyParameter ?? 'id';
}

function findMember(members: ReadonlyMap<string, Schema>, ...wanted: string[]): KeyName | undefined {
  const [name] = withNames([...members.keys()], wanted);
  return name === undefined ? undefined : { name, schema: members.get(name) };
}

function canBeKey(schema: Schema): boolean {
  return isScalar(schema)
    ? typeOf(schema) !== 'boolean'
    : !schema.types?.some((type) => type === 'object' || type === 'array');
}

function membersOf(draft: Draft): Map<string, Schema> {
  const records = [...recordSchemas(draft), draft.record];
  return new Map(records.flatMap((record) => [...propertiesOf(record)]));
}
