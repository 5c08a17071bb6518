import type { HttpMethod } from '../model/model.js';
import { meaningOf, normalizeName, singular, wordsOf } from '../model/names.js';
import { isApiPrefix, type Segment } from '../read/segments.js';
import type { Endpoint } from '../read/read-endpoints.js';

type Verb = 'read' | 'create' | 'update' | 'delete';

const verbNamed = meaningOf<Verb>({
  read: 'get list all show view find detail index',
  create: 'add create new insert',
  update: 'edit update modify',
  delete: 'delete remove destroy',
});

/** The methods that go with each verb, and the one that each stands for. */
const methodsOf: Record<Verb, Partial<Record<HttpMethod, HttpMethod>>> = {
  read: { GET: 'GET' },
  create: { POST: 'POST' },
  update: { PUT: 'PUT', PATCH: 'PATCH', POST: 'PATCH' },
  delete: { DELETE: 'DELETE', POST: 'DELETE' },
};

/** `/pets/add`, `/pets/edit/{id}` or `/pets/{id}/deletePet` as the method and path that say the same without a verb. */
export function withoutVerb({
  method,
  segments,
  body,
}: Endpoint): Pick<Endpoint, 'method' | 'segments'> | undefined {
  const at = segments.findLastIndex(({ kind }) => kind === 'word');
  const plain = segments.filter((_, index) => index !== at);
  const endsInKey = plain.at(-1)?.kind === 'parameter';
  const collection = plain.at(endsInKey ? -2 : -1);
  if (at < segments.length - 2 || collection?.kind !== 'word' || isApiPrefix(collection.text))
    return undefined;
  const verb = verbIn(segments[at] as Segment, collection.text);
  const meant = verb && methodsOf[verb][method];
  const isAboutMany = verb === 'create' || /all|list|index/i.test(segments[at]?.text ?? '');
  const isOdd = (isAboutMany && endsInKey) || (verb === 'delete' && body !== undefined);
  return meant && !isOdd ? { method: meant, segments: plain } : undefined;
}

/** The verb may be followed by the noun, by `all` or by `byId`, and by nothing else. */
function verbIn({ text }: Segment, collection: string): Verb | undefined {
  const [first = '', ...rest] = wordsOf(text);
  const verb = verbNamed(first);
  const object = rest.join(' ').replace(verb === 'read' ? /^all ?| ?by id$/g : / ?by id$/, '');
  const isNoun = normalizeName(singular(object)) === normalizeName(singular(collection));
  return object === '' || isNoun ? verb : undefined;
}
