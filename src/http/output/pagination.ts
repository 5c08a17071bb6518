import type { Page } from '../../crud/core/query.js';
import type { Operation, PageFact, Parameter, ParameterUse } from '../../document/model/model.js';
import { parametersOf } from '../protocol/default-parameters.js';
import type { ListQuery } from '../input/list-query.js';
import { argumentFor, type Argument } from '../input/parameters.js';

export interface PageRequest {
  query: ListQuery;
  /** The absolute address that was asked for. */
  url: () => URL;
}

/** Computes the pagination values for a list's envelope and headers, by the document's conventions. */
export class Pagination {
  readonly needsTotal: boolean;
  private readonly paging: Parameter[];
  private readonly firstPage: number;
  /** The parameter that links use to reach the next page: the document's own, if it declares one. */
  private readonly pagingParameter?: Parameter;

  private readonly declaresCursor: boolean;

  constructor(operation: Operation) {
    const { envelope = [], headers } = operation.reply;
    const counted: unknown[] = ['total', 'pageCount', 'lastLink'];
    this.needsTotal = [...envelope, ...headers].some(({ holds }) => counted.includes(holds));
    const pagingKinds = ['cursor', 'page', 'offset'];
    this.paging = parametersOf(operation).filter(({ use }) => pagingKinds.includes(use.kind));
    this.declaresCursor = this.parameter('cursor', operation.parameters) !== undefined;
    const page = this.parameter('page')?.use;
    this.firstPage = page?.kind === 'page' ? page.first : 1;
    // An envelope's page numbers and offsets would be wrong after a step by cursor.
    const own = this.paging.filter((one) => operation.reply.envelope && operation.parameters.includes(one));
    this.pagingParameter =
      this.parameter('cursor', own) ?? own[0] ?? this.parameter('cursor') ?? this.paging[0];
  }

  /** Whether the client pages by cursor, and so misses nothing if a page is truncated. */
  allowsShortPage(all: readonly Argument[]): boolean {
    const isSent = (kind: ParameterUse['kind']): boolean => argumentFor(all, kind)?.sent ?? false;
    if (isSent('offset') || isSent('page')) return false;
    if (isSent('cursor')) return true;
    // A client that sends a limit may continue by offset, unless the document itself pages by cursor.
    return this.pagingParameter?.use.kind === 'cursor' && (this.declaresCursor || !isSent('limit'));
  }

  /** `undefined` if there is no such thing, like a next page after the last. */
  value(fact: PageFact, page: Page<unknown>, request: PageRequest): unknown {
    const { limit, offset, cursor } = request.query;
    const hasMore = page.nextCursor !== undefined;
    const isFirst = offset === 0 && cursor === undefined;
    const number = Math.floor(offset / Math.max(limit, 1)) + this.firstPage;
    const pageCount = Math.ceil((page.total ?? 0) / Math.max(limit, 1));
    const facts: Record<PageFact, () => unknown> = {
      total: () => page.total,
      itemCount: () => page.items.length,
      pageCount: () => pageCount,
      page: () => number,
      nextPage: () => (hasMore ? number + 1 : undefined),
      previousPage: () => (number > this.firstPage ? number - 1 : undefined),
      limit: () => limit,
      offset: () => offset,
      hasMore: () => hasMore,
      hasPrevious: () => !isFirst,
      isFirst: () => isFirst,
      isLast: () => !hasMore,
      nextCursor: () => page.nextCursor,
      nextLink: () => this.nextLink(page, request),
      previousLink: () =>
        offset > 0 && !cursor ? this.linkAt(Math.max(offset - limit, 0), request) : undefined,
      firstLink: () => this.link(request),
      lastLink: () => this.linkAt(Math.max(pageCount - 1, 0) * limit, request),
      selfLink: () => request.url().href,
    };
    return facts[fact]();
  }

  nextLink({ nextCursor }: Page<unknown>, request: PageRequest): string | undefined {
    if (nextCursor === undefined) return undefined;
    const { cursor, offset, limit } = request.query;
    const byCursor = cursor !== undefined || this.pagingParameter?.use.kind === 'cursor';
    if (!byCursor) return this.linkAt(offset + limit, request);
    return this.link(request, this.parameter('cursor'), nextCursor);
  }

  private linkAt(offset: number, request: PageRequest): string {
    const page = this.parameter('page');
    const { limit } = request.query;
    if (page && offset % limit === 0) return this.link(request, page, offset / limit + this.firstPage);
    return this.link(request, this.parameter('offset'), offset);
  }

  private link(request: PageRequest, parameter?: Parameter, value?: string | number): string {
    const url = request.url();
    for (const { name, required, use } of this.paging) {
      if (required && use.kind !== 'cursor')
        url.searchParams.set(name, String(use.kind === 'page' ? use.first : 0));
      else url.searchParams.delete(name);
    }
    if (parameter) url.searchParams.set(parameter.name, String(value));
    return url.href;
  }

  private parameter(kind: ParameterUse['kind'], among = this.paging): Parameter | undefined {
    return among.find(({ use }) => use.kind === kind);
  }
}
