import { join } from 'node:path';
import { scratchFolder } from '../support/cli.js';

const json = (schema) => ({ description: 'JSON', content: { 'application/json': { schema } } });
const kite = { $ref: '#/components/schemas/Kite' };
const write = (status) => ({ requestBody: json(kite), responses: { [status]: json(kite) } });
const parameters = [{ name: 'id', in: 'path', required: true, schema: { type: 'integer' } }];

const document = {
  openapi: '3.0.3',
  info: { title: 'Kites', version: '1' },
  paths: {
    '/kites': { get: { responses: { 200: json({ type: 'array', items: kite }) } }, post: write(201) },
    '/kites/{id}': {
      parameters,
      get: { responses: { 200: json(kite) } },
      patch: write(200),
      delete: { responses: { 204: { description: 'Gone' } } },
    },
    '/kites/{id}/launch': { parameters, post: { responses: { 204: { description: 'Up' } } } },
  },
  components: {
    schemas: {
      Kite: {
        type: 'object',
        properties: {
          id: { type: 'integer', readOnly: true },
          name: { type: 'string' },
          maker: { type: 'string', format: 'email' },
          flies: { type: 'boolean' },
          secret: { type: 'string', writeOnly: true },
          size: { type: 'object', properties: { width: { type: 'integer' }, height: { type: 'integer' } } },
        },
      },
    },
  },
};

/** A small document, in whose controller the tests of the checks plant faults. */
export function kitesFile() {
  return join(scratchFolder({ 'openapi.json': document }), 'openapi.json');
}
