import type { Settings } from '../../config/settings.js';
import type { Query, SortKey } from '../../crud/core/query.js';
import { fromClient } from '../../crud/read/field-path.js';
import { requireWholeNumber } from '../../crud/read/record-finder.js';
import type { Operation, Resource } from '../../document/model/model.js';
import type { Members } from '../../support/objects.js';
import { Problem } from '../../support/problem.js';
import { argumentFor, commaSeparated, type Argument } from './parameters.js';

export type ListQuery = Query & { limit: number; offset: number };

const direction = /^(asc|desc)(ending)?$/i;

/** What a list's parameters ask for, whatever names and conventions its document gives them. */
export function listQueryOf(operation: Operation, all: readonly Argument[], settings: Settings): ListQuery {
  const limit = Math.min(limitOf(operation, all, settings), maxItemsOf(operation));
  const cursor = argumentFor(all, 'cursor');
  const search = all.filter(({ parameter }) => parameter.use.kind === 'search').flatMap(({ value }) => value);
  return {
    filters: filtersOf(all),
    sort: sortOf(operation.resource as Resource, all).map(fromClient),
    ...(search.length > 0 && { search: search.join(' ') }),
    limit,
    offset: offsetOf(all, limit),
    cursor: cursor?.sent ? String(cursor.value) : undefined,
  };
}

function wholeNumber({ parameter, value }: Argument, least: number): number {
  return requireWholeNumber(parameter.name, Number(value), least);
}

/** A page never holds more than its reply's schema allows. */
function maxItemsOf({ reply: { schema, envelope } }: Operation): number {
  const list = envelope?.find(({ holds }) => holds === 'records')?.schema ?? schema;
  return Number(list?.constraints.maxItems ?? Infinity);
}

function limitOf({ parameters }: Operation, all: readonly Argument[], settings: Settings): number {
  const argument = argumentFor(all, 'limit');
  const declaredMax = parameters.find(({ use }) => use.kind === 'limit')?.schema.constraints.maximum;
  const usual = Math.min(settings.page_size_default, Number(declaredMax ?? Infinity));
  if (!argument) return usual;
  if (!argument.sent)
    return Number(argument.value) > 0 ? Math.min(Number(argument.value), settings.page_size_max) : usual;

  if (Number(argument.value) > settings.page_size_max) {
    throw Problem.field(argument.parameter.name, `must be at most ${settings.page_size_max} (page_size_max)`);
  }
  const limit = wholeNumber(argument, 0);
  // Where pages are numbered or chained by tokens, an empty one leads nowhere, so 0 asks for the default.
  const isPaged = parameters.some(({ use }) => use.kind === 'cursor' || use.kind === 'page');
  return limit === 0 && isPaged ? usual : limit;
}

function offsetOf(all: readonly Argument[], limit: number): number {
  const offset = argumentFor(all, 'offset');
  const page = argumentFor(all, 'page');
  const skipped = offset ? wholeNumber(offset, 0) : 0;
  if (page?.parameter.use.kind !== 'page') return skipped;
  const { first } = page.parameter.use;
  return skipped + (wholeNumber(page, first) - first) * limit;
}

function filtersOf(all: readonly Argument[]): Members[] {
  const filters: Members[] = [];
  for (const { parameter, value, sent } of all) {
    const { use } = parameter;
    if (use.kind === 'filter' && sent) filters.push(fromClient(value as Members));
    if (use.kind !== 'field') continue;
    // A parameter's schema may be looser than its field's, as a number is for an id that is text.
    const typed = (item: unknown): unknown => (use.field.type === 'string' ? String(item) : item);
    const test = Array.isArray(value)
      ? { in: value.map(typed) }
      : { [use.operator === 'in' ? 'eq' : use.operator]: typed(value) };
    filters.push({ [use.field.name]: test });
  }
  return filters;
}

function sortOf(resource: Resource, all: readonly Argument[]): SortKey[] {
  const sort = argumentFor(all, 'sort');
  const order = argumentFor(all, 'direction')?.value;
  const descending = order === true || (typeof order === 'string' && /^(desc|-1)/i.test(order));
  const keys = sort ? parseSort(resource, commaSeparated(sort.value), descending) : [];
  // A default such as `relevance` cannot be the client's mistake.
  const usable = sort?.sent ? keys : keys.filter(({ field }) => resource.fields.has(field));
  return usable.length === 0 && descending ? [{ field: resource.key.name, descending }] : usable;
}

/** Reads `name:desc`, and also `-name`, `name desc` and `name,desc`, which documents promise as often. */
function parseSort({ fields }: Resource, parts: readonly string[], descending: boolean): SortKey[] {
  const keys: SortKey[] = [];
  for (const part of parts) {
    const last = keys.at(-1);
    const [, name = '', suffix = ''] = /^(.*)[:._ ]([a-z]{3,10})$/is.exec(part) ?? [];
    if (fields.has(part)) keys.push({ field: part, descending });
    else if (last && direction.test(part)) last.descending = /^d/i.test(part);
    else if (direction.test(suffix)) keys.push({ field: name.trim(), descending: /^d/i.test(suffix) });
    else if (/^[-+]/.test(part)) keys.push({ field: part.slice(1), descending: part.startsWith('-') });
    else if (part.includes(':')) throw Problem.field(`sort.${part}`, 'must be a field, with :asc or :desc');
    else if (part !== '') keys.push({ field: part, descending });
  }
  return keys;
}
