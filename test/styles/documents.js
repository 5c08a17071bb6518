import { documentOf, listOf, object, ref } from '../document/model-of.js';
import { startService } from '../support/service.js';

export { crud, listOf, object, ref } from '../document/model-of.js';

export const [text, integer, number, flag] = ['string', 'integer', 'number', 'boolean'].map((type) => ({
  type,
}));
export const readOnly = (schema) => ({ ...schema, readOnly: true });
export const id = readOnly(integer);
export const echo = (schema) => ({ sends: schema, shows: schema });
export const named = (more) => object({ id, name: text, ...more });
export const replying = (status, schema) => ({
  [status]: { description: 'Done', content: { 'application/json': { schema } } },
});

/** List, create and get, where a create sends another schema than replies show. */
export function readAndCreate(path, sends, name, key = 'id') {
  return {
    [`GET ${path}`]: { shows: listOf(ref(name)) },
    [`POST ${path}`]: { sends, shows: ref(name) },
    [`GET ${path}/{${key}}`]: { shows: ref(name) },
  };
}

/** A service under edition 2, with two users. */
export async function serve(operations, schemas, { document, settings, ...options } = {}) {
  const api = await startService({
    document: { ...documentOf(operations, schemas), ...document },
    settings: { edition: 2, ...settings },
    ...options,
  });
  return { ...api, ann: await api.as('user'), bob: await api.as('user') };
}
