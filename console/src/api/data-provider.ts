import type { DataProvider, GetListParams } from 'react-admin';
import { request, type Query } from './client';
import { memberOf, numberFrom, textOf, type Members } from './json';

/** A record is kept apart from react-admin's `id`, since a document may mean something else by that name. */
export interface Row<Item = Members> {
  id: string;
  item: Item;
}

export interface Condition {
  field: string;
  operator: 'eq' | 'ne' | 'contains' | 'gte' | 'lte';
  value?: unknown;
  /** The value is the text of a number. */
  isNumber?: boolean;
}

/** What a list keeps in the URL. */
export interface ListFilter {
  search?: string;
  where?: Condition[];
}

export interface ListMeta {
  /** The fields that name a record. */
  identity: readonly string[];
  query?: Query;
  /** The list takes no filter, sort or page. */
  isFixed?: boolean;
}

/** The order of creation, which no field has to show. */
export const creation = '$created';

/** It is part of the console's own URLs, so it has only characters that no router decodes. */
export function idOf(identity: readonly string[], item: unknown): string {
  const escape = (text: string): string =>
    text.replace(/[^\w-]|^n(?=ew$)/g, (one) => `~${one.charCodeAt(0).toString(16)}~`);
  return identity.map((name) => escape(textOf(memberOf(item, name)))).join('.');
}

export function partsOf(id: string): string[] {
  const unescape = (text: string): string =>
    text.replace(/~([\da-f]+)~/g, (_, code: string) => String.fromCharCode(parseInt(code, 16)));
  return id.split('.').map(unescape);
}

/** The parameters that say which records, and in what order. */
export function selectionOf({ filter, sort, meta }: Pick<GetListParams, 'filter' | 'sort' | 'meta'>): Query {
  const { search, where = [] } = (filter ?? {}) as ListFilter;
  const { query, isFixed } = meta as ListMeta;
  if (isFixed) return { ...query };
  const tests = Object.entries(Object.groupBy(where, ({ field }) => field)).map(([field, all = []]) => [
    field,
    Object.fromEntries(
      all.map(({ operator, value, isNumber }) => [
        operator,
        isNumber ? numberFrom(textOf(value)) : (value ?? null),
      ]),
    ),
  ]);
  return {
    ...query,
    search: search || undefined,
    filter: tests.length > 0 ? JSON.stringify(Object.fromEntries(tests)) : undefined,
    sort: sort?.field ? `${sort.field}:${sort.order.toLowerCase()}` : undefined,
  };
}

async function getList(path: string, params: GetListParams): Promise<{ data: Row[]; total: number }> {
  const { page = 1, perPage = 25 } = params.pagination ?? {};
  const { identity, isFixed } = params.meta as ListMeta;
  const paging = isFixed ? {} : { limit: perPage, offset: (page - 1) * perPage };
  const { items, count } = await request<{ items: Members[]; count: number }>(path, {
    query: { ...selectionOf(params), ...paging },
  });
  const shown = isFixed ? items.slice((page - 1) * perPage, page * perPage) : items;
  return { data: shown.map((item, at) => ({ id: idOf(identity, item) || String(at), item })), total: count };
}

/** So many keys fit in a URL. */
const keysPerRequest = 40;

async function getMany(
  path: string,
  { ids, meta }: { ids: string[]; meta: { key: string } },
): Promise<{ data: Row[] }> {
  const data: Row[] = [];
  for (let at = 0; at < ids.length; at += keysPerRequest) {
    const keys = ids.slice(at, at + keysPerRequest);
    const query = { [`filter[${meta.key}][]`]: keys, limit: keys.length };
    const { items } = await request<{ items: Members[] }>(path, { query });
    data.push(...items.map((item) => ({ id: textOf(memberOf(item, meta.key)), item })));
  }
  return { data };
}

/** Its resources are paths, such as `records/pet` or `apikey`. Writes go by `request`, since they carry ETags. */
export const dataProvider = { getList, getMany } as unknown as DataProvider;
