import { asText } from '../model/json.js';
import type { Schema } from '../model/model.js';
import { normalizeName, withNames, wordsOf } from '../model/names.js';
import { isScalar, propertiesOf, typeOf } from '../model/schemas.js';
import { candidatesOf, inputsOf, recordSchemas, singletonOf, type Draft } from './collection.js';
import { personKeyName } from './person-extension.js';
import { idMemberOf, isIdName, isUsernameParameter, nounOfSchema } from './vocabulary.js';
import { decide, type Decision, type Rules } from './rule.js';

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

export const keyRules: Rules<Subject, KeyName> = {
  'singleton-key': ({ draft }) => singletonOf(draft) && { name: 'singleton' },
  'person-key': ({ draft, parameter, members }) => {
    const name = personKeyName(draft, parameter);
    return name && { name, schema: members.get(name) };
  },
  'declared-key': ({ draft }) => {
    const name = asText(draft.record.extensions.key);
    return name && { name, schema: membersOf(draft).get(name) };
  },
  'key-from-parameter': ({ draft, parameter, members, suffix }) => {
    if (members.has(parameter)) return { name: parameter, schema: members.get(parameter) };
    return findMember(members, parameter, suffix, draft.noun + parameter);
  },
  'key-in-metadata': (key) => {
    const metadata = propertiesOf(propertiesOf(key.draft.record).get('metadata'));
    const found = findMember(metadata, key.parameter, key.isNoun ? 'name' : key.suffix);
    return found && { ...found, within: 'metadata' };
  },
  'first-alternative': ({ members, parameter }, edition) => {
    const words = wordsOf(parameter);
    return edition >= 2 && words.at(-2) === 'or' && findMember(members, words.at(-3) ?? '');
  },
  'key-by-last-word': ({ draft, members, parameter }, edition) => {
    const hasNoun = normalizeName(wordsOf(parameter).slice(0, -1).join('')).includes(
      normalizeName(draft.noun),
    );
    return edition >= 2 && hasNoun && findMember(members, wordsOf(parameter).at(-1) ?? '');
  },
  'name-under-owner': ({ draft, members, isNoun }, edition) => {
    const isUnderOwner = draft.collections.some(({ segments }) => {
      const last = segments.at(-1);
      return last?.kind === 'parameter' && isUsernameParameter(last.text);
    });
    return edition >= 2 && isNoun && isUnderOwner && findMember(members, 'slug', 'name');
  },
  'id-member': ({ draft, members }) => {
    const name = idMemberOf({ ...draft.record, properties: members }, draft.noun);
    return name && { name, schema: members.get(name) };
  },
  'short-id': ({ draft, members, parameter, isNoun }, edition) => {
    const names = [wordsOf(draft.noun).at(-1), nounOfSchema(draft.record)].map((noun = '') => `${noun}id`);
    // `{statutorySickLeaveId}` may stand for `statutoryLeaveId`.
    const words = wordsOf(parameter);
    const shorter =
      words.length > 3 ? words.slice(1, -1).map((word) => words.filter((one) => one !== word).join('')) : [];
    const found =
      edition >= 2 && (isIdName(parameter) || isNoun) && findMember(members, ...shorter, ...names);
    // One that a client chooses refers to something else.
    const isSent = (name: string): boolean =>
      inputsOf(draft, 'create').some((one) => {
        const member = propertiesOf(one).get(name);
        return member && !member.readOnly && (one !== draft.record || one.required?.includes(name));
      });
    return found && !isSent(found.name) && found;
  },
  'natural-key': ({ members, isNoun }) => isNoun && findMember(members, 'slug', 'name', 'code', 'key'),
  'read-only-name': ({ members }) => members.get('name')?.readOnly && findMember(members, 'name'),
  'implicit-key': ({ parameter, isNoun }) => ({ name: isIdName(parameter) || isNoun ? 'id' : parameter }),
};

/** The member that a path parameter stands for; by default the parameter of the resource's item path. */
export function keyNameOf(draft: Draft, parameter = itemParameterOf(draft)): Decision<KeyName> {
  const members = new Map([...membersOf(draft)].filter(([, schema]) => canBeKey(schema)));
  const noun = normalizeName(draft.noun);
  const whole = normalizeName(parameter);
  const suffix = whole.startsWith(noun) ? whole.slice(noun.length) : whole;
  const isNoun = suffix === '' || wordsOf(draft.noun).at(-1) === whole;
  return decide(keyRules, { draft, parameter, members, suffix, isNoun }, draft.edition);
}

export function itemParameterOf(draft: Draft): string {
  const candidates = [...candidatesOf(draft, 'get'), ...candidatesOf(draft)];
  return candidates.find(({ keyParameter }) => keyParameter)?.keyParameter ?? 'id';
}

function findMember(members: ReadonlyMap<string, Schema>, ...wanted: string[]): KeyName | undefined {
  const [name] = withNames([...members.keys()], wanted);
  return name === undefined ? undefined : { name, schema: members.get(name) };
}

function canBeKey(schema: Schema): boolean {
  if (isScalar(schema)) return typeOf(schema) !== 'boolean';
  return !schema.types?.some((type) => type === 'object' || type === 'array');
}

function membersOf(draft: Draft): Map<string, Schema> {
  const records = [...recordSchemas(draft), draft.record];
  return new Map(records.flatMap((record) => [...propertiesOf(record)]));
}
