import type { Edition } from '../model/model.js';
import { isPlural, singular } from '../model/names.js';
import { templateOf } from '../read/segments.js';
import { hasUntypedReply } from './actions.js';
import { hasAction, isDeclared, type Candidate, type Collection } from './collection.js';
import { sharedMembers } from './locate-record.js';
import type { Rules } from './rule.js';
import { idMemberOf, isNamedAfter } from './vocabulary.js';

/** What suggests that a collection stores records. */
interface Evidence {
  collection: Collection;
  create?: Candidate;
  hasItemPath: boolean;
  /** Its create answers with members that it was sent. */
  echoesInput: boolean;
  /** Several operations have a CRUD shape. */
  several: boolean;
  /** Only one has, but the path is plural and the record has an id. */
  single: boolean;
  /** Its path continues that of another collection, as `/pets/reports` does. */
  extendsCollection: boolean;
}

/** Whether a collection is a resource by itself. `POST /login` and `GET /search` have a CRUD shape too. */
export const resourceRules: Rules<Evidence, true> = {
  'declared-collection': ({ collection }) => collection.candidates.some(isDeclared),
  'single-record': ({ collection }) => collection.singleton !== undefined,
  'several-operations': (path) => path.several && (hasAction(path.collection, 'get') || !path.create),
  'create-and-more': ({ collection, several, hasItemPath, echoesInput }) =>
    several && (hasAction(collection, 'list') ? hasItemPath || createsItsRecord(collection) : echoesInput),
  'single-create': (path) => path.single && path.echoesInput && path.create?.endpoint.reply.status !== 202,
  'single-operation': ({ collection, single, create, extendsCollection }) =>
    single && !create && (collection.record?.name ? ownsItsSchema(collection) : !extendsCollection),
  'parent-prefixed-schema': (
    { collection: { record, noun, segments, nounIndex }, single, create },
    edition,
  ) => {
    const [parent, key] = segments.slice(Math.max(nounIndex - 2, 0));
    const isNested = nounIndex >= 2 && parent?.kind === 'word' && key?.kind === 'parameter';
    return (
      edition >= 2 &&
      single &&
      !create &&
      isNested &&
      isNamedAfter(record, `${singular(parent.text)}_${noun}`)
    );
  },
};

/** `templates` are those of all collections, and `ownedSchemas` the schemas that are named after one. */
export function resourceEvidence(
  collection: Collection,
  templates: ReadonlySet<string>,
  ownedSchemas: ReadonlySet<string | undefined>,
  edition: Edition,
): Evidence {
  const { record, noun, segments, nounIndex } = collection;
  const candidates = collection.candidates.filter(({ bulk }) => !bulk);
  const hasItemPath = candidates.some(({ keyParameter }) => keyParameter !== undefined);
  const extendsCollection = nounIndex > 0 && templates.has(templateOf(segments.slice(0, nounIndex)));
  const isBorrowing = ownedSchemas.has(record?.name) && !ownsItsSchema(collection);
  const isView = isBorrowing && !storesOwnRecords(collection);
  // `/letters/send` is no collection, even if it lists letters and takes one.
  const isAction =
    edition >= 2 && !hasItemPath && !isPluralPath(collection) && (extendsCollection || isBorrowing);
  const isEligible = record !== undefined && segments[nounIndex + 1]?.kind !== 'word' && !isView && !isAction;
  const { length } = candidates.filter(({ action, keyParameter, endpoint }) => {
    if (action === 'list') return hasItemPath || isPluralPath(collection) || !hasUntypedReply(endpoint);
    return action === 'create' || keyParameter !== undefined;
  });
  const create = candidates.find(({ action }) => action === 'create');
  return {
    collection,
    create,
    hasItemPath,
    echoesInput: sharedMembers(create?.input?.record, create?.output?.record ?? record).length > 0,
    several: isEligible && length > 1,
    single: isEligible && length === 1 && isPluralPath(collection) && idMemberOf(record, noun) !== undefined,
    extendsCollection,
  };
}

/** Whether its record's schema is named after its noun. */
export function ownsItsSchema({ record, noun }: Collection): boolean {
  return isNamedAfter(record, noun);
}

export function isPluralPath({ segments, nounIndex }: Collection): boolean {
  return isPlural(segments[nounIndex]?.text ?? '');
}

export function createsItsRecord({ candidates, record }: Collection): boolean {
  return candidates.some(
    ({ action, input }) => action === 'create' && sharedMembers(input?.record, record).length > 0,
  );
}

/** Whether a collection that uses another's schema has records of its own, rather than a view of the other's. */
function storesOwnRecords(collection: Collection): boolean {
  const { candidates, segments, nounIndex } = collection;
  const isWritten =
    createsItsRecord(collection) || candidates.some(({ action, input }) => action === 'replace' && input);
  const isNested = segments.slice(0, Math.max(nounIndex, 0)).some(({ kind }) => kind === 'parameter');
  return isWritten && (!isNested || hasAction(collection, 'get'));
}
