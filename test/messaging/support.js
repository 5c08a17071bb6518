import { join } from 'node:path';
import { Controller, Problem } from '../../dist/index.js';
import { scratchFolder } from '../support/cli.js';

const json = { content: { 'application/json': { schema: { type: 'object', additionalProperties: true } } } };
const post = {
  operationId: 'sendMessage',
  'x-crud-controller': 'send',
  security: [],
  parameters: [{ name: 'fail', in: 'query', schema: { type: 'boolean' } }],
  requestBody: json,
  responses: { 200: { description: 'Queued.', ...json } },
};

/** Sends the request's body as a message. With `?fail=true`, the request fails afterwards. */
export class SendController extends Controller {
  async sendMessage(call) {
    const sent = await this.service.messenger.send(call, call.body);
    if (call.query.fail) throw new Problem('conflict', 'Undone.');
    return { sent };
  }
}

/** The path of a document with `POST /send`, beside these templates. */
export function mailingService(templates) {
  const document = { openapi: '3.0.3', info: { title: 'Shop', version: '1' }, paths: { '/send': { post } } };
  const files = Object.entries(templates).map(([name, text]) => [`config/templates/${name}`, text]);
  return join(scratchFolder({ 'openapi.yaml': document, ...Object.fromEntries(files) }), 'openapi.yaml');
}
