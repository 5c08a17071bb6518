import { join } from 'node:path';
import { buildModel } from '../../dist/document/build-model.js';
import { loadDocument } from '../../dist/document/load-document.js';
import { scratchFolder } from '../support/cli.js';

/** The model of a document, given as an object, text or bytes. `files` lie beside it. */
export async function modelOf(document, { files, ...options } = {}) {
  return buildModel(
    await loadDocument(join(scratchFolder({ 'api.yaml': document, ...files }), 'api.yaml'), options),
  );
}

export const ref = (name) => ({ $ref: `#/components/schemas/${name}` });
export const object = (properties, more) => ({ type: 'object', properties, ...more });
export const listOf = (items) => ({ type: 'array', items });

/** A document from `{ 'POST /pets': { sends, shows, ...members } }`. */
export function documentOf(operations, schemas, openapi = '3.0.3') {
  const content = (schema) => schema && { 'application/json': { schema } };
  const paths = {};
  for (const [line, { sends, shows, query = {}, ...members }] of Object.entries(operations)) {
    const [method, path] = line.split(' ');
    const inPath = [...path.matchAll(/\{(\w+)\}/g)].map(([, name]) => ({
      name,
      in: 'path',
      required: true,
      schema: {},
    }));
    (paths[path] ??= {})[method.toLowerCase()] = {
      parameters: [
        ...inPath,
        ...Object.entries(query).map(([name, schema]) => ({ name, in: 'query', schema })),
      ],
      requestBody: sends && { content: content(sends) },
      responses: { [shows ? 200 : 204]: { description: 'Done', content: content(shows) } },
      ...members,
    };
  }
  return { openapi, info: { title: 'Test', version: '1' }, paths, components: { schemas } };
}

/** List, create, get and delete. */
export function crud(path, schema, { key = 'id', query } = {}) {
  return {
    [`GET ${path}`]: { shows: listOf(schema), query },
    [`POST ${path}`]: { sends: schema, shows: schema },
    [`GET ${path}/{${key}}`]: { shows: schema },
    [`DELETE ${path}/{${key}}`]: {},
  };
}
