import { isObject, memberOf } from '../../support/objects.js';
import { SetupError } from '../../support/setup-error.js';
import { asJson, type Json } from '../model/json.js';
import { httpMethods } from './grammar.js';
import type { SourceNode } from './sources.js';

/** Takes an object's origin through the converter, which copies unknown extensions along. */
const originKey = 'x-crudwright-origin';

/** Converts a bundled Swagger 2.0 document to OpenAPI 3, and adds the converted objects to `origins`. */
export async function fromSwagger(
  swagger: Json,
  origins: WeakMap<object, SourceNode>,
  file: string,
): Promise<Json> {
  const { default: converter } = await import('swagger2openapi');
  const nodes: SourceNode[] = [];
  const mark = (name: string, value: unknown): unknown => {
    const node = isObject(value) && takesMark(name, value) && origins.get(value);
    return node ? { ...value, [originKey]: nodes.push(node) - 1 } : value;
  };
  // Shared parameters and replies are already in place, wherever they are used.
  const used = { ...swagger, swagger: '2.0', parameters: undefined, responses: undefined };
  // Through JSON, because the converter changes objects that the bundle uses in several places.
  const copy = JSON.parse(JSON.stringify(used, mark)) as Parameters<typeof converter.convertObj>[0];
  try {
    const options = { patch: true, warnOnly: true, refSiblings: 'preserve' } as const;
    const converted = asJson((await converter.convertObj(copy, options)).openapi);
    // The converter turns request bodies that are alike into references, and invents what is missing.
    const bodies = asJson(converted.components).requestBodies;
    const pathItems = Object.values(asJson(converted.paths)).map(asJson);
    for (const operation of pathItems.flatMap((item) => Object.values(item))) {
      const ref = memberOf(memberOf(operation, 'requestBody'), '$ref');
      if (typeof ref === 'string') asJson(operation).requestBody = memberOf(bodies, ref.replace(/.*\//, ''));
    }
    takeOrigins(converted, nodes, origins);
    return { ...converted, info: swagger.info, paths: swagger.paths && converted.paths };
  } catch (cause) {
    throw new SetupError(`The document is not valid Swagger 2.0: ${(cause as Error).message}.`, {
      place: { file },
      fix: 'correct it as the Swagger 2.0 specification describes',
      cause,
    });
  }
}

/** An operation or a schema, say. A mapping such as `properties` would take the mark for one more of its entries. */
function takesMark(name: string, object: Json): boolean {
  const isOperation = httpMethods.some((method) => method === name) && 'responses' in object;
  return (
    isOperation ||
    Object.values(object).some((member) => typeof member === 'string') ||
    Object.keys(object).some((key) => key.startsWith('x-crud-'))
  );
}

function takeOrigins(
  converted: Json,
  nodes: readonly SourceNode[],
  origins: WeakMap<object, SourceNode>,
): void {
  const objects = new Set<object>([converted]);
  for (const object of objects) {
    const node = nodes[Number(memberOf(object, originKey))];
    if (node) origins.set(object, node);
    if (node) delete (object as Json)[originKey];
    for (const member of Object.values(object) as unknown[])
      if (typeof member === 'object' && member !== null) objects.add(member);
  }
}
