import { Readable } from 'node:stream';
import { parseExactJson } from '../support/json.js';
import { isObject, memberOf } from '../support/objects.js';
import { Problem, problemTypes, type ProblemKind } from '../support/problem.js';
import { isJsonType, type HttpResponse } from './protocol/http-response.js';

/** The body of a reply that becomes part of another request's. A handler's error reply is thrown, to undo its writes. */
export function innerBodyOf({ status, headers, body }: HttpResponse): unknown {
  if (body instanceof Readable) body.destroy();
  const isJson = isJsonType(String(headers['content-type']));
  const text = isJson && body instanceof Uint8Array ? Buffer.from(body).toString() : body;
  if (typeof text === 'object')
    throw new Problem('bad-input', 'The operation answers with bytes, and so needs a request of its own.');
  const value = isJson && text ? parseExactJson(text) : text;
  if (status < 400) return value;

  const kinds = Object.keys(problemTypes) as ProblemKind[];
  const kind = kinds.find((one) => problemTypes[one].status === status);
  const said = [memberOf(value, 'detail'), memberOf(value, 'message'), value].find(
    (one) => typeof one === 'string',
  );
  const members = isObject(value) ? value : {};
  throw new Problem(
    kind ?? (status < 500 ? 'bad-input' : 'internal'),
    said ?? `The operation answered ${status}.`,
    {
      status,
      members,
    },
  );
}
