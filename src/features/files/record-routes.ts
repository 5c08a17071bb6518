import { asTrusted, type Call } from '../../crud/core/call.js';
import type { Key } from '../../crud/core/field-codec.js';
import { Reply } from '../../crud/core/reply.js';
import { emptyValue } from '../../document/model/empty-value.js';
import type { Operation } from '../../document/model/model.js';
import type { Admitted, Interceptor, Pipeline } from '../../http/pipeline.js';
import type { HttpResponse } from '../../http/protocol/http-response.js';
import type { RequestContext } from '../../http/request-context.js';
import { memberOf } from '../../support/objects.js';
import { Problem } from '../../support/problem.js';
import type { Freezes } from '../rules/index.js';
import { unknownType } from './content-type.js';
import { download, requireTag, tagOf } from './downloads.js';
import { contentPath, type FileParts } from './file-controller.js';
import { describeFiles } from './file-facts.js';
import type { StoredFile } from './files.js';
import type { FileOperation, Slot } from './record-files.js';
import { storeUpload, type UploadDeps, type UploadOperation } from './record-uploads.js';
import { receiveFiles } from './upload-route.js';

type Deps = UploadDeps & Freezes & FileParts;

/** Serves the document's operations that upload, send, list and remove the files of a record, where they have no handler. */
export class RecordRoutes implements Interceptor {
  readonly streamsBody = true;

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
      endpoint.writer.custom(await reply);
    if (use.action !== 'upload')
      return this.pipeline.transact(admitted, input, (context) =>
        respond(this[use.action](context, operation)),
      );

    const slotIn = async (context: RequestContext): Promise<Slot | undefined> =>
      operation.keyFrom && this.slotOf(context, operation);
    // Once before the body, so that no bytes are taken for a record that is not the caller's.
    await this.deps.database.work((db) => slotIn(endpoint.contextOf(request, input, caller, db)));
    const steps = { pipeline: this.pipeline, input, body: use.body };
    return receiveFiles(this.deps, admitted, steps, async (context, received) => {
      const slot = await slotIn(context);
      if (slot && use.replaces)
        await this.empty(context.call, await this.deps.recordFiles.idsIn(context.call, slot));
      return respond(
        storeUpload(this.deps, context, { operation: operation as UploadOperation, slot }, received),
      );
    });
  }

  private async download(context: RequestContext, operation: FileOperation): Promise<Reply> {
    const { call, request } = context;
    const [id = ''] = await this.chosenIds(context, operation);
    const file = await this.deps.fileController.get(asTrusted(call), id);
    const isDeclared = operation.parameters.some(({ name }) => name === 'width');
    const width = isDeclared ? undefined : memberOf(request.query, 'width');
    return download(this.deps, call, file, {
      isHead: request.method === 'HEAD',
      width: width === undefined ? undefined : Number(width),
      mediaType: declaredType(operation, file),
    });
  }

  /** In the order of their uploads. */
  private async list(context: RequestContext, operation: FileOperation): Promise<Reply> {
    const { fileController, recordFiles, operations, settings } = this.deps;
    const { call } = context;
    const ids = (await recordFiles.idsIn(call, await this.slotOf(context, operation))).reverse();
    const files = await Promise.all(
      ids.slice(0, settings.children_max).map((id) => fileController.get(asTrusted(call), id)),
    );
    const facts = files.map((file) => ({
      ...file,
      url: call.origin?.() + contentPath(operations, file.id),
      members: file.metadata,
    }));
    const { status, schema } = operation.reply;
    return new Reply(
      status,
      schema && describeFiles(schema, facts, status),
      files.length < ids.length ? { 'x-truncated': operation.file.slot } : {},
    );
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
    const lock = operation.method === 'GET' ? undefined : 'change';
    const needs = [this.deps.access.permissionFor(operation)];
    const record = await this.deps.controller(resource.name).$record(call, input.key, { needs, lock });
    // A new record's own write knows whether it is among the children that stay free.
    if (lock && !(use.action === 'upload' && use.creates))
      await this.deps.requireUnfrozen(call, resource, record);
    const shown = await this.shownOf(call, input.key, operation, record);
    const place = JSON.stringify(use.parameters.map((name) => String(memberOf(call.params, name))));
    return { resource, record, shown, name: use.slot, place };
  }

  /** Where the service's own code decides what a read shows, it decides about the record's files too. */
  private async shownOf(
    call: Call,
    key: unknown,
    { resource, method }: FileOperation,
    record: object,
  ): Promise<object | undefined> {
    const { exposure, handlerOf } = this.deps;
    const controller = this.deps.controller(resource.name);
    if (!exposure.operationsOn(resource, 'get').some(handlerOf))
      return controller.$overrides('get') ? controller.get(call, key as Key) : record;
    if (method !== 'GET' || resource.exposed) return undefined;
    const detail = `A handler decides who reads a ${resource.name}, so this operation needs one too, or "x-crud-expose: true".`;
    throw new Problem('not-implemented', detail);
  }
}

/** The one type that the document gives bytes which have no signature, such as CSV. */
function declaredType({ file: use }: FileOperation, { mime_type: type }: StoredFile): string | undefined {
  const [only = '', other] = use.action === 'download' ? use.mediaTypes : [];
  const isVague = type === unknownType || type === 'text/plain';
  const isPlain = /^(text|application)\/[\w.+-]+$/.test(only) && !/script|css|octet-stream/.test(only);
  return isVague && isPlain && other === undefined ? only : undefined;
}
