import { BasicCRUD } from '../../crud/basic-crud.js';
import type { Operation, Parameter } from '../../document/model/model.js';
import type { CodePlan, ControllerPlan, MethodPlan } from './code-plan.js';
import { recordTypes } from './record-types.js';
import { block, docComment, quoted } from './source-text.js';
import { member, objectType, TypeWriter, union } from './type-writer.js';

/** src/generated/types.ts: the records, and what each controller method takes and gives. */
export function typesFile({ controllers, typeNames }: CodePlan): string {
  const writer = new TypeWriter(typeNames);
  const itemTypes = new Map(controllers.map(({ name, record }) => [name, record?.itemType]));
  const declarations = controllers.flatMap((controller) => [
    ...recordTypes(controller, writer, controllers),
    ...controller.methods.flatMap((method) => methodTypes(method, itemTypes, writer)),
    handlersType(controller),
  ]);
  return [
    "import type { BasicCRUD, Call, Controller, Reply } from 'crudwright';",
    ...declarations,
    ...writer.declarations(),
  ].join('\n\n');
}

export function baseClassOf({ record }: ControllerPlan): string {
  return record ? `BasicCRUD<${record.itemType}, ${record.newType}, ${record.changesType}>` : 'Controller';
}

export function routesOf({ operations }: MethodPlan): string {
  return operations.map(({ method, path }) => `${method} ${path}`).join(', ');
}

/** Handlers are written as properties, because TypeScript checks a method's parameters only loosely. */
function handlersType(controller: ControllerPlan): string {
  const handlers = controller.methods.flatMap((method) => {
    const { name, callType, resultType } = method;
    const signature = `(call: ${callType}) => ${resultType} | Promise<${resultType}>`;
    return resultType ? member(name, signature, false, routesOf(method)) : [];
  });
  const replaced = controller.methods.filter(
    ({ name, resultType }) => resultType && controller.record && name in BasicCRUD.prototype,
  );
  const base = baseClassOf(controller);
  const inherited =
    replaced.length > 0 ? `Omit<${base}, ${union(replaced.map(({ name }) => quoted(name)))}>` : base;
  return `export interface ${controller.handlersType} extends ${inherited} ${block(handlers)}`;
}

function methodTypes(
  method: MethodPlan,
  itemTypes: Map<string, string | undefined>,
  writer: TypeWriter,
): string[] {
  const { operations, callType, resultType } = method;
  const calls = operations.map((operation) => {
    const { action, resource, keyFrom } = operation;
    const record = action === 'custom' && resource && keyFrom?.in === 'path' && itemTypes.get(resource.name);
    const parts = {
      params: parametersType(operation, 'path', writer),
      query: parametersType(operation, 'query', writer),
      body: bodyType(operation, writer),
      record: record || 'unknown',
    };
    const known = Object.entries(parts).filter(([, type]) => type !== 'unknown');
    return `Call<${objectType(known.map(([name, type]) => member(name, type)))}>`;
  });
  const call = `${docComment(routesOf(method))}export type ${callType} = ${union(calls)};`;
  if (!resultType) return [call];
  const body = union(operations.map((operation) => replyType(operation, writer)));
  // A transition answers with its record, unless the handler gives something else.
  const orNothing = operations.every(({ transition }) => transition) ? ['void'] : [];
  const result = body === 'void' ? 'void | Reply' : union([body, `Reply<${body} | undefined>`, ...orNothing]);
  return [call, `export type ${resultType} = ${result};`];
}

function parametersType({ parameters }: Operation, place: Parameter['in'], writer: TypeWriter): string {
  const members = parameters
    .filter((parameter) => parameter.in === place)
    .map(({ name, schema, required }) => writer.memberOf(name, schema, 'Input', required));
  return objectType(members);
}

const nodeStream = "import('node:stream').Readable";

function bodyType({ body, streamsBody }: Operation, writer: TypeWriter): string {
  if (!body) return 'undefined';
  const buffered = (): string => (body.schema ? writer.typeOf(body.schema, 'Input') : 'Buffer');
  const type = streamsBody ? nodeStream : buffered();
  return body.required ? type : union([type, 'undefined']);
}

function replyType({ reply: { mediaType, schema } }: Operation, writer: TypeWriter): string {
  if (mediaType === undefined) return 'void';
  if (!/json|^\*\/\*$/.test(mediaType)) return `string | Uint8Array | ${nodeStream}`;
  return schema ? writer.typeOf(schema, 'Output') : 'unknown';
}
