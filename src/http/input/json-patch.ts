import { isDeepStrictEqual } from 'node:util';
import type { Settings } from '../../config/settings.js';
import { pointerPath } from '../../document/model/json.js';
import type { Operation } from '../../document/model/model.js';
import { isObject, memberOf, setMember, type Members } from '../../support/objects.js';
import { Problem } from '../../support/problem.js';
import { bytesOf, copyOf } from './json-values.js';
import { requireStorable } from './read-json.js';
import type { Validator } from './validator.js';

const kinds = ['add', 'remove', 'replace', 'move', 'copy', 'test'] as const;
/** Each may shift a long list. */
const operationsMax = 1000;

/** One operation of a JSON Patch (RFC 6902), with its pointers as names. */
export interface PatchOperation {
  op: (typeof kinds)[number];
  path: string[];
  from: string[];
  value: unknown;
}

/** The operations in a body. If the document limits their `op` or `path`, that holds. */
export function readJsonPatch(
  body: unknown,
  operation: Operation,
  validator: Validator,
  { json_depth_max }: Settings,
): PatchOperation[] {
  // A client made from a .NET document sends the object that it describes.
  const list = isObject(body) ? (memberOf(body, 'operations') ?? memberOf(body, 'Operations')) : body;
  if (!Array.isArray(list))
    throw Problem.field('body', 'must be a JSON Patch: a list of operations, each with an op and a path');
  if (list.length > operationsMax)
    throw Problem.field('body', `may have at most ${operationsMax} operations`);
  const declared = operation.body?.patch?.operation?.properties;
  const listed = declared?.get('op')?.enum?.map((op) => String(op).toLowerCase());
  const allowed = kinds.filter((kind) => listed?.includes(kind) ?? true);

  return list.map((sent: unknown, at) => {
    const pointer = (name: string): string[] => {
      const text = memberOf(sent, name);
      if (typeof text !== 'string' || /^[^/]|~(?![01])/.test(text))
        throw Problem.field(`${at}.${name}`, 'must be a JSON Pointer, such as /name');
      // A move changes both of its places.
      const schema = declared?.get(op === 'move' ? 'path' : name);
      if (schema) validator.require(schema, text, { whole: `${at}.${name}` });
      const path = pointerPath(text);
      if (path.length <= json_depth_max) return path;
      throw Problem.field(`${at}.${name}`, `is nested deeper than ${json_depth_max} levels (json_depth_max)`);
    };
    const name = memberOf(sent, 'op');
    const op = allowed.find((kind) => typeof name === 'string' && kind === name.toLowerCase());
    if (!op) throw Problem.field(`${at}.op`, `must be one of ${allowed.join(', ')}`);
    const hasSource = op === 'move' || op === 'copy';
    const value = memberOf(sent, 'value');
    if (value === undefined && !hasSource && op !== 'remove')
      throw Problem.field(`${at}.value`, 'is required');
    return { op, path: pointer('path'), from: hasSource ? pointer('from') : [], value };
  });
}

/**
 * Applies the operations to the document, in place, and gives the result. Only own members are followed, so no path
 * reaches a prototype. `mayLack` says which absent members may still be replaced or removed.
 */
export function applyJsonPatch(
  document: Members,
  operations: readonly PatchOperation[],
  mayLack: (operation: PatchOperation) => boolean,
  { body_bytes_max, json_depth_max }: Settings,
): unknown {
  const root: Members = { '': document };
  const valueAt = (path: readonly string[]): unknown => ['', ...path].reduce<unknown>(childOf, root);
  const placeOf = (path: readonly string[]): [holder: unknown, name: string] =>
    path.length === 0 ? [root, ''] : [valueAt(path.slice(0, -1)), path.at(-1) as string];
  let copied = 0;

  for (const [at, operation] of operations.entries()) {
    const { op, path, from } = operation;
    const missing = (pointer: string): Problem =>
      Problem.field(`${at}.${pointer}`, 'names nothing in the record');
    if (op === 'test') {
      if (isDeepStrictEqual(valueAt(path), operation.value)) continue;
      throw Problem.field(`${at}.value`, 'is not what the record has at that path', 'conflict');
    }
    const value = op === 'move' || op === 'copy' ? valueAt(from) : copyOf(operation.value);
    if (value === undefined && op !== 'remove') throw missing('from');
    if (op === 'copy') {
      requireStorable(value, `${at}.from`, json_depth_max);
      if ((copied += bytesOf(value)) > body_bytes_max)
        throw new Problem(
          'too-large',
          `The patch copies more than ${body_bytes_max} bytes (body_bytes_max).`,
        );
    } else if (op === 'move') {
      if (from.length < path.length && from.every((name, depth) => name === path[depth]))
        throw Problem.field(`${at}.path`, 'is inside the value that is moved');
      remove(...placeOf(from));
    } else if (op !== 'add') {
      if (valueAt(path) === undefined && !mayLack(operation)) throw missing('path');
      // A member that is replaced keeps its place among the others.
      const [holder, name] = placeOf(path);
      if (op === 'remove' || Array.isArray(holder)) remove(holder, name);
    }
    if (op !== 'remove' && !add(...placeOf(path), op === 'copy' ? copyOf(value) : value))
      throw missing('path');
  }
  return root[''];
}

function indexIn(name: string): number {
  return /^(0|[1-9]\d*)$/.test(name) ? Number(name) : NaN;
}

function childOf(holder: unknown, name: string): unknown {
  if (Array.isArray(holder)) return holder[indexIn(name)];
  return isObject(holder) ? memberOf(holder, name) : undefined;
}

function remove(holder: unknown, name: string): void {
  if (isObject(holder)) delete holder[name];
  else if (Array.isArray(holder) && indexIn(name) >= 0) holder.splice(indexIn(name), 1);
}

/** False if there is no such place. */
function add(holder: unknown, name: string, value: unknown): boolean {
  if (isObject(holder)) setMember(holder, name, value);
  if (!Array.isArray(holder)) return isObject(holder);
  const index = name === '-' ? holder.length : indexIn(name);
  const isInside = index <= holder.length;
  if (isInside) holder.splice(index, 0, value);
  return isInside;
}
