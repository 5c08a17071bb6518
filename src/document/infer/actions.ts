import { asText } from '../model/json.js';
import type { Bulk, CrudAction, Edition } from '../model/model.js';
import { normalizeName, singular, withNames, wordsOf } from '../model/names.js';
import type { Endpoint } from '../read/read-endpoints.js';
import { isApiPrefix, templateOf, type Segment } from '../read/segments.js';
import { propertiesOf, propertyNames, typeOf } from '../model/schemas.js';
import { bulkShapeOf } from './bulk.js';
import { isBookkeeping, locateInList, locateList } from './locate-record.js';
import { isPageInfoName } from './page-info.js';
import { withoutVerb } from './path-verbs.js';
import { singleRecordIn } from './record-schema.js';
import { decide, type Decision, type Rules } from './rule.js';
import { singletonActionOf } from './singletons.js';
import { isIdName, isWrapperName } from './vocabulary.js';

export interface CrudShape {
  action: CrudAction;
  /** The path of the collection. */
  segments: Segment[];
  keyParameter?: string;
  bulk?: Bulk;
  isSingleton?: boolean;
}

export type FoundShape = CrudShape & { endpoint: Endpoint };

/** An operation, and the parameter that its path ends in. */
type Subject = Endpoint & { keyParameter?: string };

/** Judges by method, path and bodies alone. A string is the reason why the operation is custom. */
export const actionRules: Rules<Subject, CrudShape | string> = {
  'declared-custom': (operation) => isDeclaredCustom(operation) && 'the document marks it as custom',
  'verb-in-path': ({ segments }) =>
    segments.some(({ kind }) => kind === 'verb') && 'its path names an action, not a record',
  'relationship-path': (operation, edition) =>
    edition >= 2 && namesRelationship(operation) && 'its path names a relationship, not a record',
  'other-method': ({ method }) =>
    (method === 'HEAD' || method === 'OPTIONS') && `${method} is not a CRUD method`,
  redirect: ({ reply }) => reply.status >= 300 && 'it answers with a redirect',
  'reply-not-json': ({ method, reply }) =>
    method === 'GET' && reply.mediaType && !reply.schema && 'its reply is not JSON',
  'multi-segment-parameter': (operation) =>
    spansSegments(operation) && 'a parameter spans several segments of its path',
  'get-in-list': (operation, edition) => {
    const { method, keyParameter = '', reply, segments } = operation;
    const { noun } = nounOf(segments.slice(0, -1));
    const record = edition >= 2 && method === 'GET' && locateInList(reply.schema, noun, 'get')?.record;
    const isOwnId =
      isIdName(keyParameter) &&
      normalizeName(singular(keyParameter.replace(/id$/i, ''))) === normalizeName(noun);
    const isKey =
      record &&
      (isOwnId || keyParameter === 'id') &&
      withNames(propertyNames([record]), [keyParameter, 'id']).length > 0;
    return isKey && shapeOf('get', operation);
  },
  'get-item': (operation, edition) => {
    const { method, keyParameter, reply } = operation;
    if (method !== 'GET' || !keyParameter || repliesWithPage(operation, edition)) return undefined;
    const isRecord = hasUntypedReply(operation) || typeOf(reply.schema) === 'object';
    return isRecord ? shapeOf('get', operation) : 'its reply is not a record';
  },
  'get-collection': (operation) => {
    const { method, segments, reply } = operation;
    if (method !== 'GET') return undefined;
    const isList = hasUntypedReply(operation) || locateList(reply.schema, nounOf(segments).noun);
    if (isList) return { action: 'list', segments };
    return 'its path names no record, and its reply is not a list of records';
  },
  'delete-item': (operation) => {
    if (operation.method !== 'DELETE') return undefined;
    return operation.keyParameter ? shapeOf('delete', operation) : 'its path names no record to delete';
  },
  'body-not-json': ({ body }) => body && !body.schema && 'its body is neither JSON nor a form',
  'body-not-record': ({ body }, edition) =>
    body?.schema?.types &&
    typeOf(singleRecordIn(body.schema, edition)) !== 'object' &&
    'its body is not one record',
  'change-without-body': ({ method, body, keyParameter }) =>
    !body && (method !== 'POST' || keyParameter) && 'it has no body',
  'post-returns-list': ({ method, reply }) =>
    method === 'POST' && typeOf(reply.schema) === 'array' && 'its reply is a list',
  'post-collection': ({ method, segments, keyParameter }) =>
    method === 'POST' && !keyParameter && { action: 'create', segments },
  'post-item': (write, edition) =>
    edition >= 2 &&
    write.method === 'POST' &&
    write.successStatuses.join() === '201' &&
    shapeOf('create', write),
  put: (write) => write.method === 'PUT' && shapeOf('replace', write),
  patch: (write) => shapeOf('update', write),
};

/** An operation after `actionRules` have run on all of them. */
interface FirstPass {
  endpoint: Endpoint;
  /** What they found at the collection with this path. */
  shapesAt: (segments: readonly Segment[]) => readonly FoundShape[];
  /** All operations with the same path. */
  beside: readonly Endpoint[];
}

/** These take precedence over `actionRules`. */
export const actionOverrideRules: Rules<FirstPass, CrudShape> = {
  'declared-action': declaredShape,
  bulk: ({ endpoint, shapesAt }, edition) => {
    const onItemsOf = (segments: Segment[]): Endpoint[] =>
      shapesAt(segments).flatMap((one) => (one.keyParameter ? one.endpoint : []));
    const shape = isFree(endpoint, edition) && bulkShapeOf(endpoint, onItemsOf);
    return shape && createsByPut(endpoint, shapesAt(endpoint.segments))
      ? { ...shape, action: 'create' }
      : shape;
  },
  'put-collection': ({ endpoint, shapesAt }, edition) => {
    const { segments } = endpoint;
    const isRecord = typeOf(endpoint.body?.schema) === 'object';
    return (
      isFree(endpoint, edition) &&
      isRecord &&
      createsByPut(endpoint, shapesAt(segments)) && { action: 'create', segments }
    );
  },
  'crud-verb': ({ endpoint, shapesAt, beside }, edition) => {
    // A word like `view` that also takes a PUT is a noun.
    const plain = isFree(endpoint, edition) && beside.every(withoutVerb) && withoutVerb(endpoint);
    if (!plain || hasItems(shapesAt(endpoint.segments))) return undefined;
    const { outcome: shape } = inferAction({ ...endpoint, ...plain }, edition);
    // Beside the plain operation, the one with a verb must mean something else.
    const kindOf = ({ action }: CrudShape): string => (action === 'replace' ? 'update' : action);
    return (
      typeof shape !== 'string' && !shapesAt(shape.segments).map(kindOf).includes(kindOf(shape)) && shape
    );
  },
  singleton: ({ endpoint, shapesAt, beside }, edition) => {
    const { segments } = endpoint;
    const action =
      isFree(endpoint, edition) && !hasItems(shapesAt(segments)) && singletonActionOf(endpoint, beside);
    return action && { action, segments, isSingleton: true };
  },
};

export function inferAction(endpoint: Endpoint, edition: Edition): Decision<CrudShape | string> {
  const last = endpoint.segments.at(-1);
  const keyParameter = last?.kind === 'parameter' ? last.text : undefined;
  return decide(actionRules, { ...endpoint, keyParameter }, edition);
}

/** Whether the rules of edition 2 may take the operation for CRUD. */
function isFree(endpoint: Endpoint, edition: Edition): boolean {
  return (
    edition >= 2 && !isDeclaredCustom(endpoint) && !namesRelationship(endpoint) && endpoint.reply.status < 300
  );
}

/** JSON:API's `/pets/{id}/relationships/toys`. */
function namesRelationship({ segments }: Endpoint): boolean {
  return /\{\}\/relationships\/[^/{]+$/.test(templateOf(segments));
}

/** Some APIs create by PUT on the collection, and change by POST on the item. */
function createsByPut(
  { method, segments, successStatuses }: Endpoint,
  shapes: readonly FoundShape[],
): boolean {
  const onItems = shapes.flatMap(({ keyParameter, endpoint }) => (keyParameter ? endpoint.method : []));
  const isOnlyWay = successStatuses.join() === '201' && !shapes.some(({ action }) => action === 'create');
  const changesByPost = onItems.includes('POST') && !onItems.includes('PUT') && !onItems.includes('PATCH');
  return (
    method === 'PUT' && segments.at(-1)?.kind === 'word' && onItems.length > 0 && (changesByPost || isOnlyWay)
  );
}

function hasItems(shapes: readonly CrudShape[]): boolean {
  return shapes.some(({ keyParameter }) => keyParameter !== undefined);
}

/** With `x-crud-action`, words that follow the collection or the key are only a name for the operation. */
function declaredShape({ endpoint, shapesAt }: FirstPass): CrudShape | undefined {
  const { extensions, segments } = endpoint;
  if (extensions.action === undefined || isDeclaredCustom(endpoint)) return undefined;
  const action = extensions.action as CrudAction;
  const keyAt = segments.findLastIndex(({ kind }) => kind === 'parameter');
  if (action !== 'list' && action !== 'create' && keyAt >= 0) {
    return { action, segments: segments.slice(0, keyAt), keyParameter: segments[keyAt]?.text };
  }
  const last = segments.at(-1);
  const before = segments.slice(0, -1);
  const followsCollection = before.length > 0 && shapesAt(before).length > 0;
  const endsInName = last?.kind === 'verb' || (last?.kind === 'word' && followsCollection);
  return { action, segments: endsInName ? before : segments };
}

function isDeclaredCustom({ extensions }: Endpoint): boolean {
  return extensions.action === 'custom' || extensions.resource === false || 'transition' in extensions;
}

function shapeOf(action: CrudAction, { segments, keyParameter }: Subject): CrudShape {
  return { action, segments: keyParameter ? segments.slice(0, -1) : segments, keyParameter };
}

/** The document does not say what the reply holds. */
export function hasUntypedReply({ method, reply }: Endpoint): boolean {
  if (!reply.schema) return method === 'GET' && !reply.mediaType && reply.status === 200;
  const { types, properties, oneOf, anyOf, items } = reply.schema;
  if (typeOf(reply.schema) === 'array') return method === 'GET' && !items?.types;
  return !types && !properties && !oneOf && !anyOf;
}

/**
 * The word that names a collection's records. In `/pets/findByStatus` and `/pets/status/{status}` the last
 * word only names a filter.
 */
export function nounOf(segments: readonly Segment[]): { noun: string; nounIndex: number } {
  let nounIndex = segments.findLastIndex(({ kind }) => kind === 'word');
  const word = segments[nounIndex]?.text ?? '';
  const namesParameter = normalizeName(segments[nounIndex + 1]?.text ?? '/') === normalizeName(word);
  if (segments[nounIndex - 1]?.kind === 'word' && (filteredField(word) ?? namesParameter)) nounIndex--;
  const text = segments[nounIndex]?.text ?? '';
  const noun = isApiPrefix(text) ? '' : singular(text);
  return { noun, nounIndex: noun ? nounIndex : -1 };
}

/** `status` for `findByStatus` or `by-status`. */
export function filteredField(word: string): string | undefined {
  return /^(?:(?:find|get|list|filter) )?by (.+)$/.exec(wordsOf(word).join(' '))?.[1];
}

function repliesWithPage({ reply: { schema }, segments }: Endpoint, edition: Edition): boolean {
  if (typeOf(schema) === 'array') return true;
  const { noun } = nounOf(segments.slice(0, -1));
  const [wrapper, inner] = locateList(schema, noun)?.path ?? [];
  if (wrapper === undefined || normalizeName(schema?.name ?? '') === normalizeName(noun)) return false;
  // In `{ data: { name, followers: […] } }` the list is a member of the record.
  const besideList = inner === undefined ? [] : propertyNames([propertiesOf(schema).get(wrapper)]);
  if (edition >= 2 && besideList.some((name) => name !== inner && !isBookkeeping(name))) return false;
  const others = [...propertiesOf(schema).keys()].filter((name) => name !== wrapper);
  return (
    others.every(edition >= 2 ? isBookkeeping : isPageInfoName) &&
    (isWrapperName(wrapper) || singular(wrapper) === noun)
  );
}

/** Google's tools write `{name}` with a pattern such as `shelves/[^/]+`. */
function spansSegments({ parameters }: Endpoint): boolean {
  return parameters
    .flatMap((one) => (one.in === 'path' ? (asText(one.schema.constraints.pattern) ?? []) : []))
    .some((pattern) => pattern.replace(/\[[^\]]*\]/g, '').includes('/'));
}
