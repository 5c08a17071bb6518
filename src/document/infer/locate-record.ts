import type { Schema } from '../model/model.js';
import { oneOf, normalizeName, singular } from '../model/names.js';
import { propertiesOf, typeOf } from '../model/schemas.js';
import { recordSchemaOf } from './record-schema.js';
import { idMemberOf, isWrapperName, isNamedAfter } from './vocabulary.js';

/** A record's schema, and the members that lead to it (or to the array of them) in a body. */
export interface RecordLocation {
  path: string[];
  record: Schema;
}

const envelopeDepth = 3;
const isMetadataName = oneOf('error errors warnings messages links included sort facets meta metadata');

/** The records of a bare array, or of the array in an envelope that clearly holds them. */
export function locateList(schema: Schema | undefined, noun: string): RecordLocation | undefined {
  const rank = ({ path, record }: RecordLocation): number => {
    const name = path.at(-1) ?? '';
    if (isNoun(name, noun) || isNamedAfter(record, noun)) return 2;
    return isWrapperName(name) ? 1 : 0;
  };
  const known = Array.from({ length: envelopeDepth }, () => new Map<Schema, RecordLocation[]>());

  /** The two arrays that rank highest, with paths from `parent`. Cached, since a schema may be used many times. */
  const bestIn = (parent: Schema, depth: number): RecordLocation[] => {
    if (typeOf(parent) === 'array') {
      const record = recordSchemaOf(parent.items);
      return record ? [{ path: [], record }] : [];
    }
    if (depth === envelopeDepth || parent.properties?.has('id')) return [];
    const found =
      known[depth]?.get(parent) ??
      [...propertiesOf(parent)]
        .filter(([name]) => !isMetadataName(name) || isNoun(name, noun))
        .flatMap(([name, member]) =>
          bestIn(member, depth + 1).map(({ path, record }) => ({ path: [name, ...path], record })),
        )
        .sort((a, b) => rank(b) - rank(a))
        .slice(0, 2);
    known[depth]?.set(parent, found);
    return found;
  };
  const [best, second] = schema ? bestIn(schema, 0) : [];
  return best && (!second || rank(best) > rank(second)) ? best : undefined;
}

/**
 * The record in a body that holds one: the body itself, or the member that wraps it.
 * A member that `isField` is part of the record, however much it looks like a wrapper.
 */
export function locateRecord(
  schema: Schema | undefined,
  noun: string,
  isField: (name: string) => boolean,
  path: string[] = [],
): RecordLocation | undefined {
  const record = recordSchemaOf(schema);
  if (!record) return undefined;
  const members = [...propertiesOf(record)];
  const isItself =
    normalizeName(record.name ?? '') === normalizeName(noun) || idMemberOf(record, noun) !== undefined;
  const wrappers = members.filter(
    ([name, member]) =>
      propertiesOf(recordSchemaOf(member)).size > 0 &&
      !isField(name) &&
      (members.length === 1 || isNoun(name, noun) || isWrapperName(name) || isNamedAfter(member, noun)),
  );
  const [wrapper] = wrappers;
  if (isItself || !wrapper || wrappers.length > 1 || path.length === envelopeDepth) return { path, record };
  return locateRecord(wrapper[1], noun, isField, [...path, wrapper[0]]);
}

/** The record in a request, which is wrapped only when the wrapper is the body's one member. */
export function locateInput(
  schema: Schema | undefined,
  noun: string,
  output: Schema | undefined,
): RecordLocation | undefined {
  const record = recordSchemaOf(schema);
  if (!record) return undefined;
  const [[name, member] = [], ...others] = propertiesOf(record);
  const inner = recordSchemaOf(member);
  if (name === undefined || !inner?.properties || others.length > 0 || output?.properties?.has(name)) {
    return { path: [], record };
  }
  const isWrapper = isNoun(name, noun) || isWrapperName(name) || sharedMembers(inner, output).length > 0;
  return isWrapper ? { path: [name], record: inner } : { path: [], record };
}

export function sharedMembers(first: Schema | undefined, second: Schema | undefined): string[] {
  return [...propertiesOf(first).keys()].filter((name) => propertiesOf(second).has(name));
}

function isNoun(name: string, noun: string): boolean {
  return normalizeName(singular(name)) === normalizeName(noun);
}
