import { asText } from '../model/json.js';
import { normalizeName, singular, wordsOf } from '../model/names.js';
import type { Endpoint } from '../read/read-endpoints.js';
import { isMountWord, type Segment } from '../read/segments.js';
import { propertiesOf, typeOf } from '../model/schemas.js';
import type { CrudAction } from './collection.js';
import { locateList } from './locate-record.js';
import { isPageFactName } from './page-facts.js';
import { isHolderName } from './vocabulary.js';

export interface CrudShape {
  action: CrudAction;
  /** The path of the collection. */
  segments: Segment[];
  keyParameter?: string;
}

/** What an operation would be, judged by its method, path and bodies alone; else why it is not CRUD. */
export function crudShapeOf(endpoint: Endpoint): CrudShape | string {
  const { method, segments, body, reply } = endpoint;
  if (segments.some(({ kind }) => kind === 'verb')) return 'its path names an action, not a record';
  if (method === 'HEAD' || method === 'OPTIONS') return `${method} is not a CRUD method`;
  if (reply.status >= 300) return 'it answers with a redirect';
  if (reply.mediaType && !reply.schema && method === 'GET') return 'its reply is not JSON';
  if (endpoint.parameters.some((one) => one.in === 'path' && spansSegments(one.schema.constraints.pattern))) {
    return 'a parameter spans several segments of its path';
  }
  const last = segments.at(-1);
  const keyParameter = last?.kind === 'parameter' ? last.text : undefined;
  const onItem = (action: CrudAction): CrudShape => ({
    action,
    segments: segments.slice(0, -1),
    keyParameter,
  });

  if (method === 'GET') {
    if (keyParameter !== undefined && !repliesWithPage(endpoint)) {
      return isVague(endpoint) || typeOf(reply.schema) === 'object'
        ? onItem('get')
        : 'its reply is not a record';
    }
    const isList = isVague(endpoint) || locateList(reply.schema, nounOf(segments).noun);
    return isList
      ? { action: 'list', segments }
      : 'its path names no record, and its reply is not a list of records';
  }
  if (method === 'DELETE')
    return keyParameter === undefined ? 'its path names no record to delete' : onItem('delete');
  if (body && !body.schema) return 'its body is neither JSON nor a form';
  if (body?.schema?.types ? typeOf(body.schema) !== 'object' : !body && (method !== 'POST' || keyParameter)) {
    return body ? 'its body is not one record' : 'it has no body';
  }
  if (method === 'POST' && typeOf(reply.schema) === 'array') return 'its reply is a list';
  if (method === 'POST' && keyParameter === undefined) return { action: 'create', segments };
  const action = method === 'PUT' ? 'replace' : 'update';
  return keyParameter === undefined ? { action, segments } : onItem(action);
}

/** The document does not say what the reply holds. */
export function isVague({ method, reply }: Endpoint): boolean {
  if (!reply.schema) return method === 'GET' && !reply.mediaType && reply.status === 200;
  const { types, properties, oneOf, anyOf, items } = reply.schema;
  if (typeOf(reply.schema) === 'array') return method === 'GET' && !items?.types;
  return !types && !properties && !oneOf && !anyOf;
}

/**
 * The word that names a collection's records. In `/pets/findByStatus` and `/pets/status/{status}` the last
 * word only names a filter.
 */
export function nounOf(segments: readonly Segment[]): { noun: string; nounAt: number } {
  const lastWordBefore = (end: number): number =>
    segments.slice(0, end).findLastIndex(({ kind }) => kind === 'word');
  let nounAt = lastWordBefore(segments.length);
  const word = segments[nounAt]?.text ?? '';
  const namesParameter = normalizeName(segments[nounAt + 1]?.text ?? '/') === normalizeName(word);
  if (segments[nounAt - 1]?.kind === 'word' && (filteredField(word) ?? namesParameter)) nounAt--;
  const text = segments[nounAt]?.text ?? '';
  return isMountWord(text) || !singular(text) ? { noun: '', nounAt: -1 } : { noun: singular(text), nounAt };
}

/** `status` for `findByStatus` or `by-status`. */
export function filteredField(word: string): string | undefined {
  return /^(?:(?:find|get|list|filter) )?by (.+)$/.exec(wordsOf(word).join(' '))?.[1];
}

function repliesWithPage({ reply: { schema }, segments }: Endpoint): boolean {
  if (typeOf(schema) === 'array') return true;
  const { noun } = nounOf(segments.slice(0, -1));
  const [holder] = locateList(schema, noun)?.path ?? [];
  if (holder === undefined || normalizeName(schema?.name ?? '') === normalizeName(noun)) return false;
  const others = [...propertiesOf(schema).keys()].filter((name) => name !== holder);
  return others.every(isPageFactName) && (isHolderName(holder) || singular(holder) === noun);
}

/** Google's tools write `{name}` with a pattern such as `shelves/[^/]+`. */
function spansSegments(pattern: unknown): boolean {
  return (
    asText(pattern)
      ?.replace(/\[[^\]]*\]/g, '')
      .includes('/') ?? false
  );
}
