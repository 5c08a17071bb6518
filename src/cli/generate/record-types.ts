import type { Field, Operation, Schema } from '../../document/model/model.js';
import type { RecordPlan } from './code-plan.js';
import { docComment } from './source-text.js';
import { objectType, union, type Member, type TypeWriter } from './type-writer.js';

/** The three types of `BasicCRUD` for one resource. `operations` are those of its controller. */
export function recordTypes(
  plan: RecordPlan,
  operations: readonly Operation[],
  writer: TypeWriter,
): string[] {
  const { resource, itemType, newType, changesType } = plan;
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

  const member = (field: Field, type: string, required: boolean): Member => ({
    name: field.name,
    type,
    required,
    description: field.schema.description,
  });
  const item = fields.map((field) => member(field, writer.typeOf(field.schema, 'Output'), isShown(field)));
  const fresh = settable.map((field) => member(field, writer.typeOf(field.schema, 'Input'), isSent(field)));
  const changes = settable.map((field) => {
    const type = writer.typeOf(field.schema, 'Input');
    const clearable = !field.required && !field.schema.types?.includes('null');
    return member(field, clearable ? union([type, 'null']) : type, false);
  });

  const others = resource.extras && 'unknown';
  const declare = (name: string, comment: string, members: Member[]): string =>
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
