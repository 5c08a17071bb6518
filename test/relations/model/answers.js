// The reply that a question must get, worked out row by row from docs/queries.md and docs/http.md.
import { textOf } from './questions.js';
import { parentKeyOf } from './records.js';
import { recordOf, totalOf } from './replies.js';

/** The values at the end of a path: one, unless it leads through a list. */
function valuesAt(sight, resource, row, { hops, field }) {
  if (hops.length === 0) {
    const total = resource.totals.find(({ name }) => name === field);
    return [total ? totalOf(sight, total, row) : (sight.fieldsOf(resource, row)[field] ?? null)];
  }
  const [relation, ...rest] = hops;
  const related = sight.follow(relation, row);
  if (related.length === 0 && !hops.some(({ many }) => many)) return [null];
  return related.flatMap((other) => valuesAt(sight, relation.to, other, { hops: rest, field }));
}

const operators = {
  ne: (value, other) => value !== other,
  lt: (value, other) => value !== null && value < other,
  lte: (value, other) => value !== null && value <= other,
  gt: (value, other) => value !== null && value > other,
  gte: (value, other) => value !== null && value >= other,
  contains: (value, other) => value !== null && value.includes(other),
};

function passes(value, condition) {
  if (Array.isArray(condition)) return condition.includes(value);
  if (condition !== null && typeof condition === 'object')
    return Object.entries(condition).every(([name, other]) => operators[name](value, other));
  if (Array.isArray(value)) return value.includes(condition);
  if (String(condition).endsWith('%')) return value !== null && value.startsWith(condition.slice(0, -1));
  return value === condition;
}

function holds(sight, resource, row, filter) {
  const inner = (one) => holds(sight, resource, row, one);
  return filter.every(({ name, filters, path, condition }) => {
    if (name === '$or') return filters.some(inner);
    if (name === '$and') return filters.every(inner);
    if (name === '$not') return !inner(filters[0]);
    return valuesAt(sight, resource, row, path).some((value) => passes(value, condition));
  });
}

function mentions(sight, resource, row, word) {
  return ['name', 'state', 'note']
    .filter((field) => !sight.hidesAnywhere(resource, field))
    .some((field) => row[field]?.toLowerCase().includes(word.toLowerCase()));
}

/** Missing values are the greatest. */
function compare(one, other) {
  if (one === other) return 0;
  return other === null || (one !== null && one < other) ? -1 : 1;
}

function sorted(sight, resource, rows, paths) {
  const order = (path, one, other) =>
    compare(...[one, other].map((row) => valuesAt(sight, resource, row, path)[0])) *
    (path.isDescending ? -1 : 1);
  return rows.toSorted((one, other) => paths.map((path) => order(path, one, other)).find(Boolean) ?? 0);
}

const sum = (numbers) => numbers.reduce((total, number) => total + number, 0);
const uses = {
  count: (numbers) => numbers.length,
  sum,
  avg: (numbers) => (numbers.length > 0 ? sum(numbers) / numbers.length : null),
  min: (numbers) => (numbers.length > 0 ? Math.min(...numbers) : null),
  max: (numbers) => (numbers.length > 0 ? Math.max(...numbers) : null),
};

function aggregateOf(sight, { resource, group, values }, rows) {
  const valueAt = (row, path) => valuesAt(sight, resource, row, path)[0];
  const groups = new Map(group.length === 0 ? [['{}', []]] : []);
  for (const row of sorted(sight, resource, rows, group)) {
    const label = JSON.stringify(Object.fromEntries(group.map((path) => [textOf(path), valueAt(row, path)])));
    groups.set(label, [...(groups.get(label) ?? []), row]);
  }
  const items = [...groups].map(([label, members]) => {
    const item = { ...JSON.parse(label), count: members.length };
    for (const path of values) {
      const numbers = members.map((row) => valueAt(row, path)).filter((value) => value !== null);
      item[`${path.use}_${textOf(path)}`] = uses[path.use](numbers);
    }
    return item;
  });
  return { items };
}

const pathsIn = (filter = []) => filter.flatMap(({ path, filters }) => path ?? filters.flatMap(pathsIn));

/** The statuses of all the reasons to refuse a question, since the docs do not say which comes first. */
function refusalsOf(sight, question) {
  const { kind, resource, parentKey, key, filter, sort = [], group = [], values = [] } = question;
  const compared = [...pathsIn(filter), ...sort, ...group, ...values];
  const named = [...compared, ...(question.expand ?? []), ...(question.fields ?? [])];
  const reached = [resource, ...named.flatMap(({ hops }) => hops.map(({ to }) => to))];
  const action = kind === 'single' ? 'r' : 'l';
  const hidesKey = ({ link }) => sight.hidesAnywhere(link.holder, link.field);
  const namesHidden = ({ hops, field }) => {
    const end = hops.at(-1)?.to ?? resource;
    const total = end.totals.find(({ name }) => name === field);
    return (
      hops.some(hidesKey) ||
      (total?.relation.isForward && hidesKey(total.relation)) ||
      sight.hidesAnywhere(end, field)
    );
  };
  const above = resource.parent?.to;
  const row = sight.find(resource, key);
  const isMissing =
    kind === 'single'
      ? !sight.allows(resource, row, 'r') || parentKeyOf(resource, row) !== parentKey
      : parentKey !== undefined && !sight.allows(above, sight.find(above, parentKey), 'r');
  return [
    compared.some(namesHidden) && 400,
    !reached.every((one) => sight.hasScope(one)) && 403,
    sight.rulesFor(resource, action).length === 0 && 403,
    isMissing && 404,
  ].filter(Boolean);
}

/** Gives `{ statuses }` for a question that is refused, and else `{ statuses: [200], body }`. */
export function answerOf(sight, question) {
  const statuses = refusalsOf(sight, question);
  if (statuses.length > 0) return { statuses };
  const {
    kind,
    resource,
    parentKey,
    filter = [],
    search = [],
    sort = [],
    offset = 0,
    limit = 100,
  } = question;
  const show = (row) => recordOf(sight, resource, row, question);
  if (kind === 'single') return { statuses: [200], body: show(sight.find(resource, question.key)) };
  const rows = sight.rows
    .get(resource)
    .filter((row) => sight.may(resource, row, 'l'))
    .filter((row) => kind === 'aggregate' || parentKeyOf(resource, row) === parentKey)
    .filter((row) => holds(sight, resource, row, filter))
    .filter((row) => search.every((word) => mentions(sight, resource, row, word)));
  const body =
    kind === 'aggregate'
      ? aggregateOf(sight, question, rows)
      : sorted(sight, resource, rows, sort)
          .slice(offset, offset + limit)
          .map(show);
  return { statuses: [200], body, isEmpty: rows.length === 0 };
}
