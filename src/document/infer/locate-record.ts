import type { Slot } from '../model/layout.js';
import type { Edition, Schema } from '../model/model.js';
import { oneOf, normalizeName, singular, wordsOf } from '../model/names.js';
import { propertiesOf, typeOf } from '../model/schemas.js';
import { alignedWith, flatRecordOf, plainLayoutOf, type FlatRecord } from './flat-record.js';
import { isPageInfoName } from './page-info.js';
import { recordSchemaOf } from './record-schema.js';
import { idMemberOf, isWrapperName, isNamedAfter } from './vocabulary.js';

/** A record's schema, and the members that lead to it (or to the array of them) in a body. */
export interface RecordLocation extends FlatRecord {
  path: string[];
}

const envelopeDepth = 3;
const isMetadataName = oneOf('error errors warnings messages links included sort facets meta metadata');
const isOutcomeName = oneOf(
  'status success ok message msg code problem requestId traceId jsonapi pageable empty',
);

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

/** What the requests of a collection say about the record in its replies. */
export interface RecordHints {
  noun: string;
  edition: Edition;
  /** The object that each request sends. */
  bodies: readonly Schema[];
}

/** The record in a reply that holds one: the body itself, or the member that wraps it. */
export function locateRecord(
  schema: Schema | undefined,
  hints: RecordHints,
  path: string[] = [],
): RecordLocation | undefined {
  const { noun, edition, bodies } = hints;
  const record = recordSchemaOf(schema);
  if (!record) return undefined;
  const members = [...propertiesOf(record)];
  // A member that is sent beside others is part of the record, however much it looks like a wrapper.
  const isField = (name: string): boolean =>
    bodies.some((body) => {
      const isWrapper = edition >= 2 && wrapperIn(body, noun) === name;
      return propertiesOf(body).size > 1 && propertiesOf(body).has(name) && !isWrapper;
    });
  const standsAlone = (name: string, member: Schema): boolean =>
    (member.name !== undefined && bodies.some((body) => body.name === member.name)) ||
    (!isBookkeeping(name) && members.every(([other]) => other === name || isBookkeeping(other)));
  const wrappers = members.filter(
    ([name, member]) =>
      propertiesOf(recordSchemaOf(member)).size > 0 &&
      !isField(name) &&
      (members.length === 1 ||
        isNoun(name, noun) ||
        isWrapperName(name) ||
        isNamedAfter(member, noun) ||
        (edition >= 2 && standsAlone(name, member))),
  );
  const [wrapper] = wrappers;
  const onlyWraps = edition >= 2 && wrapper && isNoun(wrapper[0], noun) && standsAlone(...wrapper);
  const isNamed = normalizeName(record.name ?? '') === normalizeName(noun) && !onlyWraps;
  const isItself = isNamed || idMemberOf(record, noun) !== undefined;
  if (isItself || !wrapper || wrappers.length > 1 || path.length === envelopeDepth) return { path, record };
  return locateRecord(wrapper[1], hints, [...path, wrapper[0]]);
}

/** A reply may have its one record in a list: `{ pets: [pet] }`, or for a create `{ createdPets: [pet] }`. */
export function locateInList(
  schema: Schema | undefined,
  noun: string,
  action: string,
): RecordLocation | undefined {
  const members = [...propertiesOf(schema)].filter(([name]) => !isBookkeeping(name));
  const lists = members.flatMap(([name, { items }]) => {
    const record = recordSchemaOf(items);
    return record ? { path: [name], record } : [];
  });
  const done = action === 'replace' ? 'updated' : `${action}d`;
  const [only] = lists.length === 1 && isNoun(lists[0]?.path[0] ?? '', noun) ? lists : [];
  return lists.length === members.length
    ? (only ?? lists.find(({ path }) => wordsOf(path[0] ?? '')[0] === done))
    : undefined;
}

/** The record in a request. `shown` is the one in replies. */
export function locateInput(
  schema: Schema | undefined,
  { noun, edition }: RecordHints,
  shown: Schema | undefined,
): RecordLocation | undefined {
  const body = recordSchemaOf(schema);
  if (!body) return undefined;
  const members = propertiesOf(body);
  const name = members.size === 1 ? [...members.keys()][0] : edition >= 2 ? wrapperIn(body, noun) : undefined;
  const member = name === undefined || shown?.properties?.has(name) ? undefined : members.get(name);
  const isList = edition >= 2 && typeOf(member) === 'array' && isNoun(name ?? '', noun);
  const inner = recordSchemaOf(isList ? member?.items : member);
  const flat = (record: Schema): FlatRecord =>
    edition >= 2 ? alignedWith(shown, flatRecordOf(record), noun) : { record };
  if (name === undefined || !inner?.properties) return { path: [], ...flat(body) };

  const { record, layout } = flat(inner);
  if (!isNoun(name, noun) && !isWrapperName(name) && sharedMembers(record, shown).length === 0)
    return { path: [], ...flat(body) };
  if (members.size === 1 && !layout && !isList) return { path: [name], record };

  // What stands beside the wrapper is stored with the record, unless it is about the request or lists other records.
  const others = [...members].filter(([other]) => other !== name && !record.properties?.has(other));
  const fields = others.filter(([other, one]) => !isMetadataName(other) && !recordSchemaOf(one.items));
  const lists = others.flatMap(([other, one]) =>
    !isMetadataName(other) && recordSchemaOf(one.items) ? other : [],
  );
  const ignored = [...members.keys()].filter((other) => other !== name && isMetadataName(other));
  return {
    path: [],
    record: { ...record, properties: new Map([...propertiesOf(record), ...fields]) },
    layout: new Map<string, Slot>([
      [
        name,
        {
          members: layout ?? plainLayoutOf(record),
          required: body.required?.includes(name) ?? false,
          isList,
        },
      ],
      ...ignored.map((other) => [other, { constant: undefined }] as const),
      ...lists.map(
        (other) => [other, { refusal: `is not served: send each record by itself, as ${name}` }] as const,
      ),
    ]),
  };
}

/** Of several members of a request, the one that is the record: that with its noun, or `data` beside `meta`. */
function wrapperIn(body: Schema, noun: string): string | undefined {
  const members = [...propertiesOf(body)];
  const isWrapper = ([name, member]: [string, Schema]): boolean =>
    propertiesOf(recordSchemaOf(member)).size > 0 &&
    (isNoun(name, noun) ||
      (name === 'data' && members.every(([other]) => other === name || isMetadataName(other))));
  return idMemberOf(body, noun) === undefined ? members.find(isWrapper)?.[0] : undefined;
}

/** Whether a member is about the request or the reply, and not about a record. */
export function isBookkeeping(name: string): boolean {
  return isMetadataName(name) || isOutcomeName(name) || isPageInfoName(name);
}

export function sharedMembers(first: Schema | undefined, second: Schema | undefined): string[] {
  return [...propertiesOf(first).keys()].filter((name) => propertiesOf(second).has(name));
}

function isNoun(name: string, noun: string): boolean {
  return normalizeName(singular(name)) === normalizeName(noun);
}
