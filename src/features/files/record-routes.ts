import { asTrusted, type Call } from '../../crud/core/call.js';
import { Reply } from '../../crud/core/reply.js';
import { mountOf } from '../../document/builtin-mounts.js';
import { emptyValue } from '../../document/model/empty-value.js';
import type { Operation, Schema } from '../../document/model/model.js';
import { normalizeName } from '../../document/model/names.js';
import { propertiesOf } from '../../document/model/schemas.js';
import { SuccessWriter } from '../../http/output/success-writer.js';
import type { Admitted, Interceptor, Pipeline } from '../../http/pipeline.js';
import type { HttpResponse } from '../../http/protocol/http-response.js';
import type { Input, RequestContext } from '../../http/request-context.js';
import { memoize } from '../../support/memoize.js';
import { memberOf, type Members } from '../../support/objects.js';
import { Problem } from '../../support/problem.js';
import type { ControllerNeeds, Needs } from '../feature.js';
import type { Freezes } from '../rules/index.js';
import { unknownType } from './content-type.js';
import { download, requireTag, tagOf } from './downloads.js';
import type { FileController, FileParts } from './file-controller.js';
import type { StoredFile } from './files.js';
import type { FileOperation, RecordFiles, Slot } from './record-files.js';
import { receiveFiles } from './upload-route.js';
import { requireFileName, type Received } from './upload-reader.js';
import { describeUpload } from './upload-reply.js';

type Deps = ControllerNeeds &
  Needs<'operations'> &
  Freezes &
  FileParts & { fileController: FileController; recordFiles: RecordFiles };

/** Serves the document's operations that upload, send and remove the files of a record, where they have no handler. */
export class RecordRoutes implements Interceptor {
  readonly streamsBody = true;
  private readonly writerOf = memoize(
    (operation: Operation) => new SuccessWriter(operation, this.deps.settings.edition),
  );

  constructor(
    private readonly deps: Deps,
    private readonly pipeline: Pipeline,
  ) {}

  takes(operation: Operation): boolean {
    return operation.file !== undefined && !this.deps.handlerOf(operation);
  }

  async serve(admitted: Admitted): Promise<HttpResponse> {
    const { endpoint, request, caller } = admitted;
    const operation = endpoint.inferred as FileOperation;
    const { file: use } = operation;
    const input = endpoint.readParameters(request, caller);
    const respond = async (reply: Promise<Reply>): Promise<HttpResponse> =>
      this.writerOf(operation).custom(await reply);
    if (use.action !== 'upload') {
      return this.pipeline.transact(admitted, input, (context) =>
        respond(use.action === 'download' ? this.send(context, operation) : this.remove(context, operation)),
      );
    }
    // Once before the body, so that no bytes are taken for a record that is not the caller's.
    await this.deps.database.work((db) =>
      this.slotOf(endpoint.contextOf(request, input, caller, db), operation),
    );
    const steps = { pipeline: this.pipeline, input, body: use.body };
    return receiveFiles(this.deps, admitted, steps, (context, received) =>
      respond(this.store(context, operation, received)),
    );
  }

  private async store(
    context: RequestContext,
    operation: FileOperation,
    { files, fields }: Received,
  ): Promise<Reply> {
    const { fileController, recordFiles, operations } = this.deps;
    const { call, input } = context;
    const { file: use, reply, resource } = operation;
    const slot = await this.slotOf(context, operation);
    if (use.action === 'upload' && use.replaces) await this.empty(call, await recordFiles.idsIn(call, slot));

    const metadata = metadataOf(operation, input, fields);
    const stored = [];
    for (const { content, name, part } of files) {
      const usual = `${use.slot || part || resource.name}${content.extension ? `.${content.extension}` : ''}`;
      const values = { name: name || nameIn(operation, input) || usual, metadata };
      const file = await fileController.add(asTrusted(call), content, values);
      await recordFiles.add(call, slot, file.id);
      stored.push({
        ...file,
        url: `${call.origin?.()}${mountOf(operations, '/file/{id}/content')}/file/${file.id}/content`,
      });
    }
    const showsRecord = reply.schema && isRecordSchema(operations, operation, reply.schema);
    const text = reply.mediaType?.startsWith('text/') ? stored.map(({ id }) => id).join('\n') : undefined;
    const body = showsRecord
      ? slot.record
      : reply.schema
        ? describeUpload(reply.schema, stored, reply.status)
        : text;
    return new Reply(reply.status, body, { location: stored[0]?.url ?? '' });
  }

  private async send(context: RequestContext, operation: FileOperation): Promise<Reply> {
    const { call, request } = context;
    const [id = ''] = await this.chosenIds(context, operation);
    const file = await this.deps.fileController.get(asTrusted(call), id);
    return download(this.deps, call, file, {
      isHead: request.method === 'HEAD',
      mediaType: declaredType(operation, file),
    });
  }

  private async remove(context: RequestContext, operation: FileOperation): Promise<Reply> {
    await this.empty(context.call, await this.chosenIds(context, operation));
    const { status, schema } = operation.reply;
    return new Reply(status, schema && emptyValue(schema));
  }

  /** A request's preconditions are about the newest file, which is the one that a GET sends. */
  private async empty(call: Call, ids: readonly string[]): Promise<void> {
    const [newest] = ids;
    const file =
      newest === undefined ? undefined : await this.deps.fileController.get(asTrusted(call), newest);
    requireTag(call.headers, file && tagOf(file));
    await this.deps.recordFiles.remove(call, ids);
  }

  private async chosenIds(context: RequestContext, operation: FileOperation): Promise<string[]> {
    const { call } = context;
    const { file: use, resource } = operation;
    const all = await this.deps.recordFiles.idsIn(call, await this.slotOf(context, operation));
    const wanted =
      use.action !== 'upload' && use.idParameter !== undefined && memberOf(call.params, use.idParameter);
    const ids = wanted === false ? all : all.filter((id) => id === wanted);
    if (ids.length === 0) throw new Problem('not-found', `This ${resource.name} has no such file.`);
    return ids;
  }

  /** It applies the policy, and for a change locks the record. */
  private async slotOf({ call, input }: RequestContext, operation: FileOperation): Promise<Slot> {
    const { resource, file: use } = operation;
    const lock = use.action === 'download' ? undefined : 'change';
    const needs = [this.deps.access.permissionFor(operation)];
    const record = await this.deps.controller(resource.name).$record(call, input.key, { needs, lock });
    if (lock) await this.deps.requireUnfrozen(call, resource, record);
    const place = JSON.stringify(use.parameters.map((name) => String(memberOf(call.params, name))));
    return { resource, record, name: use.slot, place };
  }
}

/** The one type that the document gives bytes which have no signature, such as CSV. */
function declaredType({ file: use }: FileOperation, { mime_type: type }: StoredFile): string | undefined {
  const [only, other] = use.action === 'download' ? use.mediaTypes : [];
  const isVague = type === unknownType || type === 'text/plain';
  return isVague &&
    !other &&
    only &&
    /^(text|application)\/[\w.+-]+$/.test(only) &&
    only !== unknownType &&
    !/script|css/.test(only)
    ? only
    : undefined;
}

function nameIn({ file: use }: FileOperation, { all, params }: Input): string | undefined {
  const named = all.find(
    ({ parameter }) =>
      /^(x?filename|name)$/.test(normalizeName(parameter.name)) && parameter.use.kind !== 'key',
  );
  const name = named?.value ?? memberOf(params, use.parameters.at(-1) ?? '');
  if (typeof name !== 'string') return undefined;
  requireFileName(name, 'The file');
  return name;
}

/** The query and the plain parts, less their secrets. */
function metadataOf({ file: use }: FileOperation, { all }: Input, fields: Members): Members | undefined {
  const declared = propertiesOf(use.action === 'upload' ? use.body.fields : undefined);
  const given: [string, unknown, Schema | undefined][] = [
    ...all
      .filter(({ parameter }) => parameter.in === 'query')
      .map(({ parameter, value }): [string, unknown, Schema] => [parameter.name, value, parameter.schema]),
    ...Object.entries(fields).map(([name, value]): [string, unknown, Schema | undefined] => [
      name,
      value,
      declared.get(name),
    ]),
  ];
  const isSecret = (name: string, schema?: Schema): boolean =>
    !!schema?.writeOnly ||
    schema?.format === 'password' ||
    /(password|secret|token|apikey)$/.test(normalizeName(name));
  const kept = given.filter(([name, , schema]) => !isSecret(name, schema));
  return kept.length > 0 ? Object.fromEntries(kept.map(([name, value]) => [name, value])) : undefined;
}

function isRecordSchema(
  operations: readonly Operation[],
  { resource }: Operation,
  { name }: Schema,
): boolean {
  return (
    name !== undefined &&
    operations.some((one) => one.resource === resource && one.reply.record?.name === name)
  );
}
