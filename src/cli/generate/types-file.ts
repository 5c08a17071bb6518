import type { Operation, Parameter } from '../../document/model/model.js';
import type { CodePlan, ControllerPlan, MethodPlan } from './code-plan.js';
import { recordTypes } from './record-types.js';
import { block, docComment, memberName } from './source-text.js';
import { objectType, TypeWriter, union } from './type-writer.js';

/** src/generated/types.ts: the records, and what each controller method takes and gives. */
export function typesFile({ controllers, typeNames }: CodePlan): string {
  const writer = new TypeWriter(typeNames);
  const itemTypes = new Map(controllers.map(({ name, record }) => [name, record?.itemType]));
  const declarations = controllers.flatMap((controller) => {
    const { record, methods } = controller;
    const operations = methods.flatMap((method) => method.operations);
    return [
      ...(record ? recordTypes(record, operations, writer) : []),
      ...methods.flatMap((method) => methodTypes(method, itemTypes, writer)),
      handlersType(controller),
    ];
  });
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
  const handlers = controller.methods
    .filter((method) => method.resultType)
    .map((method) => {
      const { name, callType, resultType } = method;
      const signature = `(call: ${callType}) => ${resultType} | Promise<${resultType}>`;
      return `${docComment(routesOf(method))}${memberName(name)}?: ${signature};`;
    });
  return `export interface ${controller.handlersType} extends ${baseClassOf(controller)} ${block(handlers)}`;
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
    const members = Object.entries(parts).map(([name, type]) => ({ name, type, required: true }));
    return `Call<${objectType(members.filter(({ type }) => type !== 'unknown'))}>`;
  });
  const call = `${docComment(routesOf(method))}export type ${callType} = ${union(calls)};`;
  if (!resultType) return [call];
  const body = union(operations.map((operation) => replyType(operation, writer)));
  const result = body === 'void' ? 'void | Reply' : union([body, `Reply<${body} | undefined>`]);
  return [call, `export type ${resultType} = ${result};`];
}

function parametersType({ parameters }: Operation, place: Parameter['in'], writer: TypeWriter): string {
  return objectType(
    parameters
      .filter((parameter) => parameter.in === place)
      .map(({ name, schema, required }) => ({
        name,
        type: writer.typeOf(schema, 'Input'),
        required,
        description: schema.description,
      })),
  );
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
