import type { Settings } from '../../config/settings.js';
import type { Query } from '../../crud/core/query.js';
import { fromClient } from '../../crud/read/field-path.js';
import { holdsList } from '../../crud/read/filter.js';
import { filterByMark } from '../../crud/read/mark-test.js';
import { requireWholeNumber } from '../../crud/read/record-finder.js';
import type { Field, Operation, Resource } from '../../document/model/model.js';
import { elementOf } from '../../document/model/schemas.js';
import { scalarFromText } from '../../document/model/text-value.js';
import type { Members } from '../../support/objects.js';
import { Problem } from '../../support/problem.js';
import { argumentFor, type Argument } from './parameters.js';
import { sortOf } from './sort-query.js';

export type ListQuery = Query & { limit: number; offset: number };

/** What a list's parameters ask for, whatever names and conventions its document gives them. */
export function listQueryOf(operation: Operation, all: readonly Argument[], settings: Settings): ListQuery {
  const limit = Math.min(limitOf(operation, all, settings), maxItemsOf(operation));
  const cursor = argumentFor(all, 'cursor');
  const search = all.filter(({ parameter }) => parameter.use.kind === 'search').flatMap(({ value }) => value);
  return {
    filters: [...(operation.marked ? [filterByMark(operation.marked)] : []), ...filtersOf(all)],
    sort: sortOf(operation.resource as Resource, all, settings.edition).map(fromClient),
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

  requirePageSize(argument.parameter.name, Number(argument.value), settings);
  const limit = wholeNumber(argument, 0);
  // Where pages are numbered or chained by tokens, an empty one leads nowhere, so 0 asks for the default.
  const isPaged = parameters.some(({ use }) => use.kind === 'cursor' || use.kind === 'page');
  return limit === 0 && isPaged ? usual : limit;
}

export function requirePageSize(parameter: string, size: number, { page_size_max }: Settings): void {
  if (size > page_size_max)
    throw Problem.field(parameter, `must be at most ${page_size_max} (page_size_max)`);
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
    if (use.kind === 'marked' && value !== null) {
      const filter = filterByMark(use, typeof value === 'boolean' ? undefined : value);
      filters.push(value === false ? { $not: filter } : filter);
    }
    if (use.kind !== 'field') continue;
    const { field, operator } = use;
    // Django's `id__in=1,2` is declared as one text.
    const isJoined = operator === 'in' && typeof value === 'string';
    const values = (isJoined ? value.split(',') : [value].flat()).map((item) => asValueOf(field, item));
    const isAnyOf = operator === 'eq' || operator === 'in' || (operator === 'contains' && holdsList(field));
    if (!isAnyOf) for (const one of values) filters.push({ [field.name]: { [operator]: one } });
    else if (Array.isArray(value) || values.length > 1) filters.push({ [field.name]: { in: values } });
    else filters.push({ [field.name]: { [operator === 'in' ? 'eq' : operator]: values[0] } });
  }
  return filters;
}

/** A parameter's schema may be looser than its field's, as a number is for an id that is text, or the reverse. */
function asValueOf({ type, schema }: Field, value: unknown): unknown {
  if (type === 'string') return value === null ? value : String(value);
  return typeof value === 'string' ? scalarFromText(elementOf(schema), value) : value;
}
