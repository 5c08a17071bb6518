/**
 * The filters, sorting and pagination of a list.
 *
 * @example
 * ```ts
 * import type { Query } from 'crudwright';
 *
 * const oldestCats: Query = {
 *   filters: [{ kind: 'cat', age: { gte: 3 } }],
 *   sort: [{ field: 'age', descending: true }],
 *   limit: 10,
 * };
 * ```
 */
export interface Query {
  /** Filters in the language of the `filter` parameter, all of which must hold. */
  filters?: readonly Readonly<Record<string, unknown>>[];
  /** The order of the records. By default, the order of creation. */
  sort?: readonly SortKey[];
  /** The most records in the page. By default, `page_size_default`. */
  limit?: number;
  /** The number of records to skip. */
  offset?: number;
  /** The `nextCursor` of the page before. */
  cursor?: string;
  /** Whether to count all the records that match. */
  total?: boolean;
  /** @internal What a page past `page_bytes_max` does, in a query that a client sent. */
  overflow?: 'cut' | 'refuse';
}

/** One field to sort by, and the direction. */
export interface SortKey {
  /** The name of the field. */
  field: string;
  /** Whether the largest value comes first. */
  descending: boolean;
}

/** One page of records, as `find` returns it. */
export interface Page<Item> {
  /** The records of this page. */
  items: Item[];
  /** Present when the query asked for it. */
  total?: number;
  /** Absent on the last page. */
  nextCursor?: string;
}
