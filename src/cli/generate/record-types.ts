import type { Field, Schema } from '../../document/model/model.js';
import type { ControllerPlan } from './code-plan.js';
import { docComment } from './source-text.js';
import { member, objectType, union, type TypeWriter } from './type-writer.js';

/** The three types of `BasicCRUD` for a controller's resource, if it has one. */
export function recordTypes({ record, methods }: ControllerPlan, writer: TypeWriter): string[] {
  if (!record) return [];
  const { resource, itemType, newType, changesType } = record;
  const operations = methods.flatMap((method) => method.operations);
  const fields = [...resource.fields.values()].filter((field) => field !== resource.extras);
  const settable = fields.filter((field) => !field.lookup);
  const replies = operations.flatMap(({ reply }) => reply.record ?? []);
  const creates = operations.filter(({ action, createdStatus }) => action === 'create' || createdStatus);

  const isShown = (field: Field): boolean =>
    !field.writeOnly &&
    (field.required || field === resource.key || replies.some((reply) => requires(reply, field)));
  const isSent = (field: Field): boolean =>
    !field.readOnly &&
    (creates.length > 0
      ? creates.every(({ body }) => requires(body?.record, field))
      : field.required && !field.fallback && field !== resource.key);

  const item = fields.map((field) => writer.memberOf(field.name, field.schema, 'Output', isShown(field)));
  const fresh = settable.map((field) => writer.memberOf(field.name, field.schema, 'Input', isSent(field)));
  const changes = settable.map(({ name, schema, required }) => {
    const type = writer.typeOf(schema, 'Input');
    const clearable = !required && !schema.types?.includes('null');
    return member(name, clearable ? union([type, 'null']) : type, false, schema.description);
  });

  const others = resource.extras && 'unknown';
  const declare = (name: string, comment: string, members: string[]): string =>
    `${docComment(comment)}export type ${name} = ${objectType(members, others)};`;
  return [
    declare(itemType, `A stored ${resource.name}.`, item),
    declare(newType, 'What `create` receives. An override may add read-only fields.', fresh),
    declare(changesType, 'What `update` receives. `null` clears a field.', changes),
  ];
}

function requires(record: Schema | undefined, field: Field): boolean {
  return record?.required?.includes(field.name) ?? false;
}
