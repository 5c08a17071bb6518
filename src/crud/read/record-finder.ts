import type { Branch } from '../../access/rights.js';
import { and, eq, FALSE, or, TRUE } from '../../sql/condition.js';
import { PlanBuilder, PlanCache, type Plan } from '../../sql/plan.js';
import { Problem } from '../../support/problem.js';
import { inTrashcanSql } from '../core/checks.js';
import { fittingRowsSql, pageTooLarge } from '../core/page-size.js';
import type { Page, Query } from '../core/query.js';
import type { StoredItem } from '../core/row-meta.js';
import type { Selection } from '../core/selection.js';
import type { View, ViewInput } from '../core/view.js';
import { bounded, unionSql } from './branch-union.js';
import { Criteria } from './criteria.js';
import { FieldPaths } from './field-path.js';
import {
  afterCursorSql,
  orderTerms,
  parseSort,
  readCursor,
  writeCursor,
  type OrderKey,
  type OrderTerm,
} from './ordering.js';
import type { RecordReader } from './record-reader.js';

interface Search extends ViewInput {
  criteria: Criteria;
  order: OrderKey[];
  cursor?: (string | null)[];
  limit: number;
  offset: number;
  /** Unset for the service's own queries, whose pages may be of any size. */
  overflow: Query['overflow'];
  /** For `Listing.fitting`. */
  rows?: (string | null | undefined)[];
}

interface ListPlans {
  page: Plan<Search>;
  /** Reads rows of the page again, if some of their values were left out as too large. */
  fitting: Plan<Search>;
  count: Plan<Search>;
  selection: Selection;
}

/** A larger page does not share a pipelined connection, where it would delay other reads. */
const quickPageMax = 100;

/** Lists records of one resource. The policy is part of the query, so pages and counts agree with it. */
export class RecordFinder {
  private readonly listings = new PlanCache<ListPlans>();

  constructor(private readonly reader: RecordReader) {}

  async find(view: View, query: Query): Promise<Page<StoredItem>> {
    const search = searchOf(view, query);
    if (search.criteria.isSearch) await search.criteria.narrow();
    const listing = this.listings.get(view.rights, shapeOf(view, search), () => compile(view, search));
    const { selection } = listing;
    const page: Page<StoredItem> = { items: [] };
    // Counted first, so that the page is not held in memory while the count runs.
    if (query.total) page.total = Number((await view.read(listing.count, search))[0]?.[0]);
    const found = await view.read(listing.page, search);
    if (found.length === 0 && view.ancestors.length > 0) await this.reader.parentValues(view);

    // One row more than the page was read, to learn whether another page follows.
    let rows = found.slice(0, search.limit);
    if (rows.some((row) => selection.isPartial(row))) {
      const fitting = await view.read(listing.fitting, { ...search, rows: rows.map(([rowId]) => rowId) });
      if (fitting.length < rows.length && search.overflow === 'refuse')
        throw pageTooLarge(view.service.settings.page_bytes_max, fitting.length);
      rows = fitting;
    }
    for (const row of rows) if (row[0] !== null) page.items.push(selection.decode(row));
    const last = found[rows.length - 1];
    if (last && found.length > rows.length)
      page.nextCursor = writeCursor(view, search.order, [...last.slice(selection.width), last[0] ?? null]);
    return page;
  }
}

export function requireWholeNumber(name: string, value: number, least = 0): number {
  if (Number.isSafeInteger(value) && value >= least) return value;
  throw Problem.field(name, `must be a whole number, from ${least}`);
}

function searchOf(view: View, query: Query): Search {
  const { limit = view.service.settings.page_size_default, offset = 0 } = query;
  requireWholeNumber('limit', limit);
  requireWholeNumber('offset', offset);
  const paths = new FieldPaths(view);
  const order = parseSort(paths, query.sort);
  return {
    caller: view.caller,
    path: view.path,
    criteria: new Criteria(view, query, paths),
    order,
    cursor: query.cursor ? readCursor(view, order, query.cursor) : undefined,
    limit,
    offset,
    // A client that pages by offset would skip the rest of a truncated page.
    overflow: query.overflow ?? (view.caller.trusted ? undefined : offset > 0 ? 'refuse' : 'cut'),
  };
}

function shapeOf(view: View, { criteria, order, cursor, limit, offset, overflow }: Search): string {
  let shape = `${view.shape}${limit} ${offset > 0} ${!overflow} ${criteria.asksForDeleted}${criteria.shape}`;
  for (const { name, descending } of order) shape += `\0${descending ? '-' : '+'}${name}`;
  return cursor ? `${shape}\0${cursor.map((value) => (value === null ? 'n' : 'v')).join('')}` : shape;
}

function compile(view: View, search: Search): ListPlans {
  const { service, resource, rights, row } = view;
  const { criteria } = search;
  const builder = new PlanBuilder<Search>();
  const subject = { ...builder.subject(row), mayBeTrashed: criteria.asksForDeleted };
  const isByCreation = search.order.length === 0;
  const [parentField, ...more] = view.ancestors.at(-1)?.via.fields ?? [];
  const parent = isByCreation && parentField && more.length === 0 ? row.column(parentField) : undefined;
  const matches = and(
    or(row.isLive, subject.mayBeTrashed ? inTrashcanSql(resource, rights, subject) : FALSE),
    view.within(builder, { leads: parent !== undefined }),
    criteria.sql(subject, (type, index) => builder.bind(type, (input) => input.criteria.values[index])),
  );
  const terms = orderTerms(view, search.order, subject);
  const cursor = search.cursor?.map((value, index) =>
    value === null ? null : builder.bind(terms[index]?.type ?? 'text', (input) => input.cursor?.[index]),
  );
  const wanted = and(matches, cursor ? afterCursorSql(terms, cursor) : TRUE);

  // The limit is written out, because PostgreSQL plans a prepared statement once only if it knows it.
  const limit = String(search.limit + 1);
  const offset = search.offset > 0 ? builder.bind('bigint', (input) => input.offset) : undefined;
  const listable = rights.condition('l', subject);
  const allBranches = rights.branches('l', subject);
  const branches = view.ancestors.length > 0 ? [] : allBranches;
  const isSplit = branches.length > 1 || branches[0]?.each !== undefined;
  const inOrder = (columns: string, { condition: where, lead }: Branch, filter = wanted): string =>
    `SELECT ${columns} FROM ${row.from} WHERE ${and(filter, where)} ${orderBy(terms, isByCreation ? lead : undefined)}`;

  let shown = branches[0] ?? { condition: listable, lead: parent };
  let count = `SELECT count(*) FROM ${row.from} WHERE ${and(matches, listable)}`;
  if (isSplit) {
    const reach = offset ? `${limit} + ${offset}` : limit;
    const keys = terms.map(({ sql }, index) => `${sql} AS k${index}`).join(', ');
    const firstOf = (branch: Branch): string => `${inOrder(keys, branch)} LIMIT ${reach}`;
    const narrowed = branches.map((branch) =>
      isByCreation ? bounded(branch, row, reach, firstOf(branch)) : branch,
    );
    const byKeys = orderBy(terms.map((term, index) => ({ ...term, sql: `k${index}` })));
    const rows = `SELECT k${terms.length - 1} FROM (${unionSql(narrowed, firstOf)}) firsts ${byKeys} LIMIT ${reach}`;
    shown = { condition: eq(row.rowId, `ANY (ARRAY(${rows}))`) };
    const selectAll = (branch: Branch): string =>
      `SELECT ${row.rowId} FROM ${row.from} WHERE ${and(matches, branch.condition)}`;
    count = `SELECT count(*) FROM (${unionSql(branches, selectAll)}) every`;
  }

  const bytesMax = service.settings.page_bytes_max;
  const selection = view.selection(builder, {
    page: search.overflow && { bytesMax, records: search.limit },
    revision: false,
  });
  const rows = builder.bind('bigint[]', (input) => input.rows);
  const fitting = fittingRowsSql(row, view.selection(builder, { revision: false }), {
    rows,
    where: and(matches, listable),
    bytesMax,
  });
  const columns = [selection.sql, ...terms.slice(0, -1).map(({ sql }) => sql)].join(', ');
  const page = `${inOrder(columns, shown, isSplit ? TRUE : wanted)} LIMIT ${limit}${offset ? ` OFFSET ${offset}` : ''}`;
  const isUnfiltered = criteria.shape === '' && isByCreation && view.scope.length === 0;
  // Below a parent, its index finds the page if the policy holds for all of its children or for none.
  const isExact = ({ exact, lead, condition }: Branch): boolean =>
    !!exact &&
    (view.ancestors.length === 0 || (parent !== undefined && (lead === parent || condition === TRUE)));
  const quick = isUnfiltered && allBranches.every(isExact) && !offset && search.limit <= quickPageMax;
  const prepared = !criteria.isSearch;
  return {
    page: builder.build(page, { quick, prepared }),
    fitting: builder.build(fitting),
    count: builder.build(count, { prepared }),
    selection,
  };
}

function orderBy(terms: readonly OrderTerm[], lead?: string): string {
  const sorted = terms.map(({ sql, descending }) => (descending ? `${sql} DESC` : sql));
  return `ORDER BY ${(lead ? [lead, ...sorted] : sorted).join(', ')}`;
}
