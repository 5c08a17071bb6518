import { requireScope } from '../../access/api-key.js';
import { asTrusted, type Call } from '../../crud/core/call.js';
import { Reply } from '../../crud/core/reply.js';
import type { StoredItem } from '../../crud/core/row-meta.js';
import { isSettable } from '../../crud/write/values.js';
import type { FileUse } from '../../document/model/file-use.js';
import type { Operation, Resource, Schema } from '../../document/model/model.js';
import { normalizeName } from '../../document/model/names.js';
import { propertiesOf } from '../../document/model/schemas.js';
import type { Input, RequestContext } from '../../http/request-context.js';
import { memberOf, setMember, type Members } from '../../support/objects.js';
import type { ControllerNeeds, Needs } from '../feature.js';
import { contentPath, type FileController } from './file-controller.js';
import { describeFiles, factFor, type Facts } from './file-facts.js';
import type { RecordFiles, Slot } from './record-files.js';
import { requireFileName, type Received } from './upload-reader.js';

export type UploadDeps = ControllerNeeds &
  Needs<'operations'> & { fileController: FileController; recordFiles: RecordFiles };
export type UploadOperation = Operation & {
  resource: Resource;
  file: FileUse<Operation> & { action: 'upload' };
};

/** Makes the records of what an operation of the document has received, and its reply. `slot` is that of the record in its path. */
export async function storeUpload(
  deps: UploadDeps,
  { call, input }: RequestContext,
  { operation, slot }: { operation: UploadOperation; slot?: Slot },
  { files, fields }: Received,
): Promise<Reply> {
  const { fileController, recordFiles, operations } = deps;
  const { file: use, reply } = operation;
  const { creates } = use;
  const sent = { ...call.query, ...fields };
  // What a record keeps is for its policy to show.
  const rest = Object.entries(sent).filter(
    ([name]) => !creates?.resource?.fields.has(name) && !isSecret(operation, name),
  );
  const metadata = rest.length > 0 ? Object.fromEntries(rest) : undefined;

  const stored: Facts[] = [];
  for (const { content, name: given } of files) {
    const { extension } = content;
    const noun =
      use.slot && use.slot !== extension ? use.slot : (creates?.resource ?? operation.resource).name;
    const name = given || nameIn(operation, input) || (extension ? `${noun}.${extension}` : noun);
    const file = await fileController.add(asTrusted(call), content, { name, metadata });
    // A stored address must not depend on the Host that one client sent.
    const made =
      creates &&
      (await create(deps, call, creates, sent, {
        ...file,
        url: deps.origin() + contentPath(operations, file.id),
      }));
    await recordFiles.add(call, (made ?? slot) as Slot, file.id);
    const ofRecord = made && { id: made.record[made.resource.key.name], members: shownOf(made) };
    stored.push({
      ...file,
      url: call.origin?.() + contentPath(operations, file.id),
      members: metadata,
      ...ofRecord,
    });
  }

  const headers = { location: stored[0]?.url ?? '' };
  const { status, schema, mediaType } = reply;
  if (!schema)
    return new Reply(
      status,
      mediaType?.startsWith('text/') ? stored.map(({ id }) => id).join('\n') : undefined,
      headers,
    );
  const showsRecord =
    slot?.shown &&
    schema.name !== undefined &&
    operations.some((one) => one.resource === slot.resource && one.reply.record?.name === schema.name);
  return new Reply(status, showsRecord ? slot.shown : describeFiles(schema, stored, status), headers);
}

/** As the caller, and through the resource's controller. */
async function create(
  deps: UploadDeps,
  call: Call,
  operation: Operation,
  sent: Members,
  file: Facts,
): Promise<Slot> {
  const resource = operation.resource as Resource;
  requireScope(call.caller, resource, 'write');
  const values: Members = {};
  for (const field of resource.fields.values()) {
    const takesFact = isSettable(field) && field !== resource.key && !field.role && !field.transitions;
    const value =
      memberOf(sent, field.name) ?? (takesFact ? factFor(file, field.name, field.schema) : undefined);
    if (value !== undefined) setMember(values, field.name, value);
  }
  const record = await deps.controller(resource.name).create({ ...call, operation }, values);
  return { resource, record: record as StoredItem, name: '', place: '[]' };
}

function shownOf({ resource, record }: Slot): Members {
  return Object.fromEntries(Object.entries(record).filter(([name]) => !resource.fields.get(name)?.writeOnly));
}

function nameIn({ file: use }: UploadOperation, { all, params }: Input): string | undefined {
  const named = all.find(
    ({ parameter }) =>
      /^(x?filename|name)$/.test(normalizeName(parameter.name)) && parameter.use.kind !== 'key',
  );
  const name = named?.value ?? memberOf(params, use.parameters.at(-1) ?? '');
  if (typeof name !== 'string') return undefined;
  requireFileName(name, 'The file');
  return name;
}

function isSecret({ file, parameters }: UploadOperation, name: string): boolean {
  const schema: Schema | undefined =
    propertiesOf(file.body.fields).get(name) ?? parameters.find((one) => one.name === name)?.schema;
  return (
    !!schema?.writeOnly ||
    schema?.format === 'password' ||
    /(password|secret|token|apikey)$/.test(normalizeName(name))
  );
}
