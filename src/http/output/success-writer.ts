import type { Page } from '../../crud/core/query.js';
import { Reply } from '../../crud/core/reply.js';
import { entityTagOf, rowMetaOf, type RowMeta } from '../../crud/core/row-meta.js';
import { emptyValue } from '../../document/model/empty-value.js';
import type { Edition, EnvelopeMember, Operation, PageFact, Schema } from '../../document/model/model.js';
import { stringifyJson } from '../../support/json.js';
import { isObject, memberOf, setMember, type Members } from '../../support/objects.js';
import { isJsonType, jsonTypeFor, normalizeHeaders, type HttpResponse } from '../protocol/http-response.js';
import { arrange } from './arrange.js';
import { Pagination, type PageRequest } from './pagination.js';
import { internalNames, project, validatesNull } from './projection.js';
import { asStream } from './stream-body.js';

/** Writes what one operation's controller returns as the reply that its document declares. */
export class SuccessWriter {
  readonly pagination: Pagination;
  private readonly contentType: string;
  private readonly internal: ReadonlySet<string>;

  /** Under edition 1 a record's tag stays as it was, unless the record shows others or an override may add to it. */
  private readonly tagsBody: boolean;

  constructor(
    private readonly operation: Operation,
    edition: Edition,
    isOverridden = false,
  ) {
    const fields = [...(operation.resource?.fields.values() ?? [])];
    this.tagsBody = edition >= 2 || isOverridden || fields.some(({ shows, address }) => shows ?? address);
    this.pagination = new Pagination(operation);
    this.contentType = jsonTypeFor(operation.reply.mediaType);
    this.internal = internalNames(operation.resource);
  }

  /** `schema` takes the place of the document's, here and in `page`. */
  record(
    item: object | undefined,
    { tagged = true, schema }: { tagged?: boolean; schema?: Schema } = {},
  ): HttpResponse {
    const { reply, resource } = this.operation;
    const record = schema ?? reply.record;
    const meta = item && rowMetaOf(item);
    const response = this.respond(
      () => (record && item ? this.show(record, item) : undefined),
      (holds) => (holds === 'key' && item && resource ? memberOf(item, resource.key.name) : undefined),
    );
    // A singleton that nobody has written has no row, and so no revision.
    if (meta?.row && tagged) response.headers.etag = this.tagOf(meta, response.body, schema);
    return withNotes(response, meta, schema);
  }

  page(page: Page<object>, request: PageRequest, schema?: Schema): HttpResponse {
    const { headers } = this.operation.reply;
    const record = schema ?? this.operation.reply.record;
    const response = this.respond(
      () => record && page.items.map((item) => this.show(record, item)),
      (holds) => (holds === 'key' ? undefined : this.pagination.value(holds, page, request)),
    );
    for (const { name, holds } of headers) {
      const value = this.pagination.value(holds, page, request);
      if (value !== undefined) response.headers[name.toLowerCase()] = String(value);
    }
    const next = this.pagination.nextLink(page, request);
    if (next !== undefined) response.headers.link = `<${next}>; rel="next"`;
    return withNotes(response, page.items[0] && rowMetaOf(page.items[0]), schema);
  }

  /** The reply to a bulk operation. */
  records(items: readonly object[]): HttpResponse {
    const { reply, resource } = this.operation;
    const { record } = reply;
    return this.respond(
      () => record && items.map((item) => this.show(record, item)),
      (holds) =>
        holds === 'key' ? items.map((item) => memberOf(item, resource?.key.name ?? '')) : items.length,
    );
  }

  custom(result: unknown): HttpResponse {
    const { reply } = this.operation;
    const given = result instanceof Reply ? (result as Reply) : new Reply(reply.status, result);
    const { status, body } = given;
    const stream = asStream(body);
    const isDeclared = status === reply.status;
    let headers: HttpResponse['headers'];
    try {
      headers = normalizeHeaders(given.headers);
    } catch (error) {
      stream?.destroy();
      throw error;
    }
    if (body === undefined || status === 204 || status === 304) {
      stream?.destroy();
      return { status, headers };
    }

    const declaredType = reply.mediaType?.includes('*') ? undefined : reply.mediaType;
    const type = String(headers['content-type'] ?? declaredType ?? this.contentType);
    const raw = body instanceof Uint8Array || (typeof body === 'string' && !isJsonType(type)) ? body : stream;
    const rawType = declaredType ?? 'application/octet-stream';
    if (raw !== undefined) return { status, headers: { 'content-type': rawType, ...headers }, body: raw };
    const shown = isDeclared && reply.schema ? project(reply.schema, body) : body;
    const meta = isObject(body) ? rowMetaOf(body) : undefined;
    const text = stringifyJson(shown);
    if (meta?.version) headers.etag ??= this.tagOf(meta, text);
    return withNotes({ status, headers: { 'content-type': this.contentType, ...headers }, body: text }, meta);
  }

  private show(record: Schema, item: object): unknown {
    const { layout } = this.operation.reply;
    const shown = project(record, item, this.internal);
    return layout ? arrange(layout, shown as Members) : shown;
  }

  private tagOf(meta: RowMeta, body: HttpResponse['body'], schema?: Schema): string {
    return entityTagOf(meta, (this.tagsBody || schema) && typeof body === 'string' ? body : undefined);
  }

  private respond(records: () => unknown, fact: (holds: PageFact | 'key') => unknown): HttpResponse {
    const { status, mediaType, schema, envelope } = this.operation.reply;
    if (mediaType === undefined || status === 204) return { status, headers: {} };
    const valueOf = ({ holds, schema: memberSchema }: EnvelopeMember): unknown => {
      if (typeof holds === 'object') return holds.constant;
      if (holds !== 'records') return project(memberSchema, fact(holds));
      return memberSchema.items ? [records() ?? []].flat() : records();
    };
    let body = envelope ? fill(envelope, valueOf) : records();
    if (body === undefined) body = schema ? emptyValue(schema) : {};
    if (typeof body !== 'object' && /^text\/plain/.test(mediaType)) {
      return { status, headers: { 'content-type': 'text/plain; charset=utf-8' }, body: String(body) };
    }
    return { status, headers: { 'content-type': this.contentType }, body: stringifyJson(body) };
  }
}

/** Says which lists are cut, and whether the reply departs from the document. */
function withNotes(response: HttpResponse, meta: RowMeta | undefined, schema?: Schema): HttpResponse {
  if (meta?.cut && response.body)
    response.headers['x-truncated'] = meta.cut.map(encodeURIComponent).join(', ');
  if (schema) response.departs = true;
  return response;
}

function fill(envelope: readonly EnvelopeMember[], valueOf: (member: EnvelopeMember) => unknown): unknown {
  const body: Members = {};
  for (const member of envelope) {
    const { path, schema, required } = member;
    let value = valueOf(member);
    if (value === undefined && validatesNull(schema)) value = null;
    if (value === undefined && required) value = emptyValue(schema);
    const name = path.at(-1);
    if (name === undefined) return value;
    if (value === undefined) continue;

    let holder = body;
    for (const step of path.slice(0, -1)) {
      // A copy, since what is there may be a constant that all replies share.
      const inner = { ...(memberOf(holder, step) as Members | undefined) };
      setMember(holder, step, inner);
      holder = inner;
    }
    setMember(holder, name, value);
  }
  return body;
}
