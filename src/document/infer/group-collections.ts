import { asText } from '../model/json.js';
import type { Schema } from '../model/model.js';
import { uniqueName, isPlural, normalizeName, singular, snakeCase } from '../model/names.js';
import { isMountWord, templateOf } from '../read/segments.js';
import { propertiesOf, typesAgree } from '../model/schemas.js';
import { dismiss, has, isDeclared, type Collection, type Draft, type Reasons } from './collection.js';
import { isVague } from './crud-shape.js';
import { sharedMembers } from './locate-record.js';
import { idMemberOf, isIdName, isNamedAfter } from './vocabulary.js';

/** Decides which collections are resources, and which of them are the same resource. */
export function groupCollections(collections: readonly Collection[], reasons: Reasons): Draft[] {
  const templates = new Set(collections.map(({ segments }) => templateOf(segments)));
  const drafts: Draft[] = [];
  const byNoun = new Map<string, Draft[]>();
  const bySchema = new Map<string, Draft>();
  const namesakes = new Set(collections.filter(isNamesake).map(({ record }) => record?.name));

  // The fullest collections found the resources, so that the order of paths makes no difference.
  const weight = (one: Collection): number =>
    Number(isNamesake(one)) * 100 +
    Number(has(one, 'create')) * 10 +
    new Set(one.usages.map(({ action }) => action)).size;
  const stands = (one: Collection): boolean =>
    standsAlone(one, templates) && (!namesakes.has(one.record?.name) || isNamesake(one) || keepsItsOwn(one));
  const ordered = collections
    .map((collection) => ({ collection, founds: stands(collection), weight: weight(collection) }))
    .sort((a, b) => Number(b.founds) - Number(a.founds) || b.weight - a.weight);

  for (const { collection, founds } of ordered) {
    const name = declaredName(collection);
    const key = normalizeName(name ?? collection.noun);
    const lender = founds ? undefined : bySchema.get(collection.record?.name ?? '');
    const same =
      byNoun
        .get(key)
        ?.find((draft) =>
          name === undefined ? isSameResource(collection, draft) : founds || isPluralPath(collection),
        ) ?? (lender && pointsAtParent(collection, lender) ? lender : undefined);

    const viewed = byNoun.get(key)?.find((draft) => isViewOf(collection, draft));

    if (same) {
      same.collections.push(collection);
    } else if (viewed) {
      dismiss(collection, reasons, () => `the document does not say which ${viewed.noun} records it shows`);
    } else if (founds && collection.record) {
      const draft = {
        name: name ?? '',
        noun: name ?? nounFor(collection),
        record: collection.record,
        collections: [collection],
      };
      drafts.push(draft);
      byNoun.set(key, [...(byNoun.get(key) ?? []), draft]);
      if (isNamesake(collection)) bySchema.set(collection.record.name ?? '', draft);
    } else {
      dismiss(collection, reasons, () =>
        lender
          ? `the document does not say what it does with ${lender.noun} records`
          : 'its path reads as an action or a report, rather than as a collection of stored records',
      );
    }
  }
  const position = new Map(collections.map((collection, index) => [collection, index]));
  const firstPosition = (draft: Draft): number =>
    Math.min(...draft.collections.map((one) => position.get(one) ?? 0));
  drafts.sort((a, b) => firstPosition(a) - firstPosition(b));
  nameDrafts(drafts);
  return drafts;
}

function declaredName({ usages }: Collection): string | undefined {
  return usages.map(({ endpoint }) => asText(endpoint.extensions.resource)).find(Boolean);
}

function isNamesake({ record, noun }: Collection): boolean {
  return isNamedAfter(record, noun);
}

function isPluralPath({ segments, nounAt }: Collection): boolean {
  return isPlural(segments[nounAt]?.text ?? '');
}

function isNested({ segments, nounAt }: Collection): boolean {
  return segments.slice(0, Math.max(nounAt, 0)).some(({ kind }) => kind === 'parameter');
}

/** One operation proves little: `POST /login` and `GET /search` have a CRUD shape too. */
function standsAlone(collection: Collection, templates: ReadonlySet<string>): boolean {
  const { usages, record, noun, segments, nounAt } = collection;
  if (usages.some(isDeclared)) return true;
  if (!record || segments[nounAt + 1]?.kind === 'word') return false;
  const hasItems = usages.some(({ keyParameter }) => keyParameter !== undefined);
  const telling = usages.filter(({ action, keyParameter, endpoint }) => {
    if (action === 'list') return hasItems || isPluralPath(collection) || !isVague(endpoint);
    return action === 'create' || keyParameter !== undefined;
  });
  const create = usages.find(({ action }) => action === 'create');
  const echoes = sharedMembers(create?.sent?.record, create?.shown?.record ?? record).length > 0;
  if (telling.length > 1) {
    if (has(collection, 'get')) return true;
    return !create || (has(collection, 'list') ? hasItems || createsItsRecord(collection) : echoes);
  }
  const isBesideItems = nounAt > 0 && templates.has(templateOf(segments.slice(0, nounAt)));
  return (
    telling.length === 1 &&
    isPluralPath(collection) &&
    idMemberOf(record, noun) !== undefined &&
    (create
      ? echoes && create.endpoint.reply.status !== 202
      : record.name
        ? isNamesake(collection)
        : !isBesideItems)
  );
}

function createsItsRecord({ usages, record }: Collection): boolean {
  return usages.some(
    ({ action, sent }) => action === 'create' && sharedMembers(sent?.record, record).length > 0,
  );
}

/** Whether a collection that shows another's schema stores records of its own, and is no view of those. */
function keepsItsOwn(collection: Collection): boolean {
  if (collection.usages.some(isDeclared)) return true;
  const isWritten =
    createsItsRecord(collection) ||
    collection.usages.some(({ action, sent }) => action === 'replace' && sent);
  return isWritten && (!isNested(collection) || has(collection, 'get'));
}

/** `/comments/{id}/replies` holds comments when a comment has a `parentId`. */
function pointsAtParent(collection: Collection, { record, noun }: Draft): boolean {
  const { segments, nounAt } = collection;
  if (
    segments[nounAt - 1]?.kind !== 'parameter' ||
    (has(collection, 'create') && !createsItsRecord(collection))
  )
    return false;
  const parent = normalizeName(singular(segments[nounAt - 2]?.text ?? ''));
  const isSelf = parent === normalizeName(noun);
  const links = isSelf ? ['parentid', `parent${parent}id`] : [`${parent}id`];
  const saysChildren = isSelf && /^(child|reply|sub)/.test(collection.noun);
  return (
    (has(collection, 'create') || saysChildren) &&
    [...propertiesOf(record).keys()].some((name) => links.includes(normalizeName(name)))
  );
}

function isSameResource(collection: Collection, draft: Draft): boolean {
  const { record } = collection;
  const [founder = collection] = draft.collections;
  if (record && !isSameRecord(record, draft.record, draft.noun)) return false;
  if (has(collection, 'create') && (!record || createsItsRecord(collection))) return record !== undefined;
  // `/archived/pets` and `/me/pets` are some of the pets, and nothing says which.
  const area = areaOf(collection);
  return area === areaOf(founder) || /^(admin)?$/.test(area);
}

/** A table of its own would stay empty, since nothing writes there. */
function isViewOf({ usages, record }: Collection, draft: Draft): boolean {
  return (
    record === draft.record && usages.every((usage) => usage.endpoint.method === 'GET' && !isDeclared(usage))
  );
}

/** The words before the noun that name neither a parent nor where the API is mounted. */
function areaOf({ segments, nounAt }: Collection): string {
  return segments
    .filter(
      ({ kind, text }, at) =>
        at < nounAt && kind === 'word' && !isMountWord(text) && segments[at + 1]?.kind !== 'parameter',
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

/** Where the rules of English fail, as they do for `caches`, the schema's name has the singular. */
function nounFor({ segments, nounAt, noun, record }: Collection): string {
  const withoutS = snakeCase(segments[nounAt]?.text ?? '').replace(/s$/, '');
  return !isNamedAfter(record, noun) &&
    withoutS &&
    normalizeName(record?.name ?? '') === normalizeName(withoutS)
    ? withoutS
    : noun;
}

/** Of several resources with one noun the outermost keeps it, and the others add the word before it. */
function nameDrafts(drafts: readonly Draft[]): void {
  const taken = new Set(drafts.map(({ name }) => name));
  const depth = ({ collections }: Draft): number => Math.min(...collections.map(({ nounAt }) => nounAt));
  for (const draft of drafts.filter(({ name }) => !name).sort((a, b) => depth(a) - depth(b))) {
    const { segments = [], nounAt = 0 } = draft.collections[0] ?? {};
    const before = segments
      .slice(0, Math.max(nounAt, 0))
      .filter(({ kind }) => kind === 'word')
      .reverse();
    const names = [draft.noun, ...before.map(({ text }) => `${singular(text)}_${draft.noun}`)];
    draft.name =
      names.find((name) => !taken.has(name)) ?? uniqueName(draft.noun, (name) => taken.has(name), '_');
    taken.add(draft.name);
  }
}
