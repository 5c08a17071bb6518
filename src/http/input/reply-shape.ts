import type { CrudContext } from '../../crud/core/context.js';
import type { Shape } from '../../crud/core/shape.js';
import { bareShapeOf, shapeOf } from '../../crud/read/shapes.js';
import type { Operation, ParameterUse, Resource, Schema } from '../../document/model/model.js';
import { commaSeparated, type Argument } from './parameters.js';

/** What one request reads and shows of its operation's records. */
export interface ReplyShape {
  /** What the controller reads. If absent, that is every relation that the document shows. */
  read?: Shape;
  /** What `expand` and `fields` make of the reply's record. Absent if it is as the document has it. */
  schema?: Schema;
}

/** Returns the shape for a request's parameters. An override may need members that the reply will not have. */
export function replyShaper(
  service: CrudContext,
  { action, resource, reply: { record } }: Operation & { resource: Resource },
  isOverridden: boolean,
): (all: readonly Argument[]) => ReplyShape {
  const isRead = action === 'get' || action === 'list';
  if (isOverridden && !(isRead && record)) return () => ({});
  const usual = { read: record ? shapeOf(service, resource, record) : bareShapeOf(resource) };
  if (!record || !isRead) return () => usual;
  return (all) => {
    const request = { expand: pathsIn(all, 'expand'), fields: pathsIn(all, 'fields') };
    if (!request.expand && !request.fields) return usual;
    const shape = shapeOf(service, resource, record, request);
    const read = isOverridden ? shapeOf(service, resource, record, { ...request, keepsAll: true }) : shape;
    return { read, schema: shape.schema };
  };
}

function pathsIn(all: readonly Argument[], kind: ParameterUse['kind']): string[] | undefined {
  const sent = all.filter(({ parameter, sent }) => sent && parameter.use.kind === kind);
  const paths = sent.flatMap(({ value }) => commaSeparated(value)).filter(Boolean);
  return paths.length > 0 ? paths : undefined;
}
