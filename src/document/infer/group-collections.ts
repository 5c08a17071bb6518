import type { Schema } from '../model/model.js';
import { normalizeName, singular, snakeCase, uniqueName } from '../model/names.js';
import { propertiesOf, typesAgree } from '../model/schemas.js';
import { isApiPrefix, templateOf } from '../read/segments.js';
import {
  declaredName,
  hasAction,
  isDeclared,
  markCustom,
  type Collection,
  type Draft,
  type Inference,
} from './collection.js';
import { sharedMembers } from './locate-record.js';
import {
  createsItsRecord,
  ownsItsSchema,
  isPluralPath,
  resourceEvidence,
  resourceRules,
} from './resource-rules.js';
import { decide, firstMatch, rule, type Rule } from './rule.js';
import { isIdName, isNamedAfter } from './vocabulary.js';

interface Subject {
  collection: Collection;
  /** One of `resourceRules` applies to it. */
  qualifies: boolean;
  /** The resource that it would be by itself, if it qualifies and has a record. */
  own?: Draft;
  /** The resources found so far that have its noun, or its declared name. */
  sameNoun: readonly Draft[];
  /** The resource that its schema is named after, unless it qualifies. */
  schemaOwner?: Draft;
}

/** Chooses the resource of a collection. A string is the reason why its operations are custom. */
export const groupingRules: Rule<Subject, Draft | string>[] = [
  rule(
    'declared-resource',
    'Paths with one x-crud-resource are one resource.',
    (path) =>
      declaredName(path.collection) && (path.qualifies || isPluralPath(path.collection)) && path.sameNoun[0],
  ),
  rule(
    'same-record',
    'Paths with the same noun and record are one resource.',
    ({ collection, sameNoun }) =>
      !declaredName(collection) && sameNoun.find((draft) => isSameResource(collection, draft)),
  ),
  rule(
    'child-path',
    '/comments/{id}/replies holds comments if they have a parentId.',
    (path) => path.schemaOwner && pointsAtParent(path.collection, path.schemaOwner) && path.schemaOwner,
  ),
  rule('unspecified-view', 'A read-only subset such as /archived/pets is custom.', (path) => {
    const viewed = path.sameNoun.find((draft) => isViewOf(path.collection, draft));
    return viewed && `the document does not say which ${viewed.noun} records it shows`;
  }),
  rule('own-resource', 'A path that qualifies as a resource starts a new one.', ({ own }) => own),
  rule(
    'borrowed-schema',
    "A path that only uses another resource's schema is custom.",
    ({ schemaOwner }) =>
      schemaOwner && `the document does not say what it does with ${schemaOwner.noun} records`,
  ),
  rule(
    'action-or-report',
    'A path with too little sign of stored records is custom.',
    () => 'its path reads as an action or a report, rather than as a collection of stored records',
  ),
];

/** Decides which collections are resources, and which of them are the same resource. */
export function groupCollections(collections: readonly Collection[], inference: Inference): Draft[] {
  const { edition } = inference;
  const templates = new Set(collections.map(({ segments }) => templateOf(segments)));
  const ownedSchemas = new Set(collections.filter(ownsItsSchema).map(({ record }) => record?.name));
  // The most complete collections go first, so that the order of paths makes no difference.
  const weight = (one: Collection): number =>
    Number(ownsItsSchema(one)) * 100 +
    Number(hasAction(one, 'create')) * 10 +
    new Set(one.candidates.map(({ action }) => action)).size;
  const ordered = collections
    .map((collection) => {
      const evidence = resourceEvidence(collection, templates, ownedSchemas);
      return { collection, basis: firstMatch(resourceRules, evidence, edition), weight: weight(collection) };
    })
    .sort((a, b) => Number(!a.basis) - Number(!b.basis) || b.weight - a.weight);

  const byNoun = new Map<string, Draft[]>();
  const bySchema = new Map<string, Draft>();
  const draftFor = new Map<Collection, Draft>();
  for (const { collection, basis } of ordered) {
    const own = basis && newDraft(collection, basis.rule, inference);
    const noun = normalizeName(declaredName(collection) ?? collection.noun);
    const sameNoun = byNoun.get(noun) ?? [];
    const schemaOwner = basis ? undefined : bySchema.get(collection.record?.name ?? '');
    const subject = { collection, qualifies: basis !== undefined, own, sameNoun, schemaOwner };
    const { rule, outcome } = decide(groupingRules, subject, edition);
    if (typeof outcome === 'string') {
      markCustom(collection, inference, () => ({ rule, outcome }));
      continue;
    }
    collection.rule = rule;
    outcome.collections.push(collection);
    draftFor.set(collection, outcome);
    if (outcome !== own) continue;
    byNoun.set(noun, [...sameNoun, own]);
    if (ownsItsSchema(collection)) bySchema.set(own.record.name ?? '', own);
  }
  const drafts = [...new Set(collections.flatMap((collection) => draftFor.get(collection) ?? []))];
  nameDrafts(drafts);
  return drafts;
}

function newDraft(collection: Collection, rule: string, { edition }: Inference): Draft | undefined {
  const { record } = collection;
  const name = declaredName(collection) ?? '';
  return record && { name, noun: name || nounFor(collection), record, collections: [], rule, edition };
}

/** `/comments/{id}/replies` holds comments when a comment has a `parentId`. */
function pointsAtParent(collection: Collection, { record, noun }: Draft): boolean {
  const { segments, nounIndex } = collection;
  if (
    segments[nounIndex - 1]?.kind !== 'parameter' ||
    (hasAction(collection, 'create') && !createsItsRecord(collection))
  )
    return false;
  const parent = normalizeName(singular(segments[nounIndex - 2]?.text ?? ''));
  const isSelf = parent === normalizeName(noun);
  const links = isSelf ? ['parentid', `parent${parent}id`] : [`${parent}id`];
  const saysChildren = isSelf && /^(child|reply|sub)/.test(collection.noun);
  return (
    (hasAction(collection, 'create') || saysChildren) &&
    [...propertiesOf(record).keys()].some((name) => links.includes(normalizeName(name)))
  );
}

function isSameResource(collection: Collection, draft: Draft): boolean {
  const { record } = collection;
  const [first = collection] = draft.collections;
  if (record && !isSameRecord(record, draft.record, draft.noun)) return false;
  if (hasAction(collection, 'create') && (!record || createsItsRecord(collection)))
    return record !== undefined;
  // `/archived/pets` and `/me/pets` are some of the pets, and nothing says which.
  const prefix = prefixOf(collection);
  return prefix === prefixOf(first) || /^(admin)?$/.test(prefix);
}

/** A read-only path: a table of its own would stay empty, since nothing writes there. */
function isViewOf({ candidates: candidates, record }: Collection, draft: Draft): boolean {
  return (
    record === draft.record &&
    candidates.every((candidate) => candidate.endpoint.method === 'GET' && !isDeclared(candidate))
  );
}

/** The words before the noun that name neither a parent nor where the API is mounted. */
function prefixOf({ segments, nounIndex }: Collection): string {
  return segments
    .filter(
      ({ kind, text }, at) =>
        at < nounIndex && kind === 'word' && !isApiPrefix(text) && segments[at + 1]?.kind !== 'parameter',
    )
    .map(({ text }) => text)
    .join('/');
}

function isSameRecord(first: Schema, second: Schema, noun: string): boolean {
  if (first === second || (first.name !== undefined && first.name === second.name)) return true;
  const shared = sharedMembers(first, second);
  const agree = shared.every((name) => {
    const [a = first, b = second] = [first, second].map((record) => propertiesOf(record).get(name));
    return typesAgree(a, b) && (!a.properties || !a.name || !b.name || a.name === b.name);
  });
  if (!agree) return false;
  if (isNamedAfter(first, noun) && isNamedAfter(second, noun)) return shared.length > 0;
  const count = (names: Iterable<string>): number => [...names].filter((name) => !isIdName(name)).length;
  const sizes = [first, second].map((record) => count(propertiesOf(record).keys()));
  // Schemas with different names must be much alike; one without a name may be a short form of the other.
  return count(shared) > (first.name && second.name ? Math.max(...sizes) * 0.75 : Math.min(...sizes) / 2);
}

/** Where `pluralize` is wrong, as for `caches`, the schema's name has the singular. */
function nounFor({ segments, nounIndex, noun, record }: Collection): string {
  const withoutS = snakeCase(segments[nounIndex]?.text ?? '').replace(/s$/, '');
  return !isNamedAfter(record, noun) &&
    withoutS &&
    normalizeName(record?.name ?? '') === normalizeName(withoutS)
    ? withoutS
    : noun;
}

/** Of several resources with one noun the outermost keeps it, and the others add the word before it. */
function nameDrafts(drafts: readonly Draft[]): void {
  const taken = new Set(drafts.map(({ name }) => name));
  const depth = ({ collections }: Draft): number =>
    Math.min(...collections.map(({ nounIndex }) => nounIndex));
  for (const draft of drafts.filter(({ name }) => !name).sort((a, b) => depth(a) - depth(b))) {
    const { segments = [], nounIndex = 0 } = draft.collections[0] ?? {};
    const before = segments
      .slice(0, Math.max(nounIndex, 0))
      .filter(({ kind }) => kind === 'word')
      .reverse();
    const names = [draft.noun, ...before.map(({ text }) => `${singular(text)}_${draft.noun}`)];
    draft.name =
      names.find((name) => !taken.has(name)) ?? uniqueName(draft.noun, (name) => taken.has(name), '_');
    taken.add(draft.name);
  }
}
