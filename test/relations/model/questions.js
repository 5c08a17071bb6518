// Random reads. A path is `{ hops, field }`: the relations to follow, and a member of the last one's target.
import { some, times } from './documents.js';
import { collectionOf, parentKeyOf, values } from './records.js';

const endOf = (resource, hops) => hops.at(-1)?.to ?? resource;
export const textOf = ({ hops, field }) => [...hops.map(({ name }) => name), field ?? []].flat().join('.');

function randomHops(chance, resource, length, isAllowed = () => true) {
  const hops = [];
  while (hops.length < length) {
    // To go back from children to their parent is refused as a cycle.
    const isCycle = (relation) => relation === hops.at(-1)?.inverse && !relation.many;
    const choices = endOf(resource, hops).relations.filter((one) => isAllowed(one) && !isCycle(one));
    if (choices.length === 0) break;
    hops.push(chance.pick(choices));
  }
  return hops;
}

const numbersOf = ({ totals }) => ['size', ...totals.map(({ name }) => name)];
const keysOf = ({ links }) => links.filter(({ isList }) => !isList).map(({ field }) => field);
const comparableOf = (resource) => ['name', 'state', ...numbersOf(resource), ...keysOf(resource)];

function randomPath(chance, resource, fieldsOf, isAllowed) {
  const hops = randomHops(chance, resource, chance.pick([0, 1, 1, 1, 2, 2, 3]), isAllowed);
  return { hops, field: chance.pick(fieldsOf(endOf(resource, hops), hops.at(-1))) };
}

const randomSinglePath = (chance, resource, fieldsOf = comparableOf) =>
  randomPath(chance, resource, fieldsOf, ({ many }) => !many);

function randomCondition(chance, field, isList) {
  const value = () => chance.pick(values[field] ?? [0, 1, 2, 3, 4]);
  if (isList) return chance.pick([value(), { contains: value() }]);
  const common = [value(), [value(), value()], { ne: value() }, null, { ne: null }];
  if (typeof value() === 'string') return chance.pick([...common, `${value()[0]}%`, { contains: 'e' }]);
  return chance.pick([...common, { gte: value() }, { lt: value() }, { gt: 1, lte: value() + 2 }]);
}

/** A filter is a list of terms, all of which must hold. */
function randomFilter(chance, resource, depth = 0) {
  const inner = () => randomFilter(chance, resource, depth + 1);
  const term = () => {
    const name = depth < 2 && chance.maybe(0.4) && chance.pick(['$or', '$or', '$not', '$not', '$and']);
    if (name) return { name, filters: times(name === '$not' ? 1 : 2, inner) };
    const path = randomPath(chance, resource, (end) => [
      ...comparableOf(end),
      ...end.links.filter(({ kind }) => kind === 'keys').map(({ field }) => field),
    ]);
    return {
      name: textOf(path),
      path,
      condition: randomCondition(chance, path.field, /Ids$/.test(path.field)),
    };
  };
  return distinct(times(chance.maybe(0.2) ? 2 : 1, term), ({ name }) => name);
}

const distinct = (list, nameOf) => [...new Map(list.map((one) => [nameOf(one), one])).values()];

function randomSelection(chance, resource) {
  const selection = {};
  if (chance.maybe(0.6))
    selection.expand = times(chance.between(1, 2), () => ({
      hops: randomHops(chance, resource, chance.between(1, 3)),
    }));
  if (chance.maybe(0.3)) {
    const membersOf = (end, last) => last?.shown?.fields ?? ['id', 'note', ...comparableOf(end)];
    const paths = times(chance.between(1, 3), () => randomPath(chance, resource, membersOf));
    // A path through a member that is asked for whole only adds to it, which the evaluator does not model.
    selection.fields = paths.filter(
      (path) => !paths.some((one) => textOf(path).startsWith(`${textOf(one)}.`)),
    );
    // What `fields` leaves out is never read, and the docs do not say whether a key still needs its scope.
    const isKept = ({ hops }) =>
      selection.fields.some((path) => hops.every((hop, at) => hop === path.hops[at]));
    selection.expand = selection.expand?.filter(isKept);
  }
  return selection;
}

function randomNarrowing(chance, resource) {
  const words = () =>
    times(chance.pick([1, 1, 2]), () => chance.pick(['RED', 'ash', 'sail', 'shut', 'e', 'O']));
  return {
    ...(chance.maybe(0.6) && { filter: randomFilter(chance, resource) }),
    ...(chance.maybe(0.2) && { search: words() }),
  };
}

const kinds = {
  // One key past the last, so that a record that is added later is compared with none.
  single: (chance, resource, row) => ({
    key: chance.maybe(0.95) ? row.id : row.id + 1,
    ...randomSelection(chance, resource),
  }),
  list(chance, resource) {
    const question = {
      ...(chance.maybe() && randomSelection(chance, resource)),
      ...randomNarrowing(chance, resource),
    };
    if (chance.maybe(0.4)) {
      const key = () => ({ ...randomSinglePath(chance, resource), isDescending: chance.maybe() });
      // The order of ties is not specified.
      question.sort = [...distinct(times(chance.between(1, 2), key), textOf), { hops: [], field: 'id' }];
    }
    if (chance.maybe(0.2))
      Object.assign(question, { limit: chance.between(1, 3), offset: chance.between(0, 1) });
    return question;
  },
  aggregate(chance, resource) {
    const value = (use) => ({ use, ...randomSinglePath(chance, resource, numbersOf) });
    const uses = some(chance, ['count', 'sum', 'avg', 'min', 'max'], 0.25);
    const group = times(chance.pick([0, 1, 1, 2]), () => randomSinglePath(chance, resource));
    return { group: distinct(group, textOf), values: uses.map(value), ...randomNarrowing(chance, resource) };
  },
};

/** Most questions start at a record that the caller can see, since a 404 tests little. */
export function randomQuestion(chance, sight) {
  const all = [...sight.rows].flatMap(([resource, rows]) => rows.map((row) => ({ resource, row })));
  const seen = all.filter(({ resource, row }) => sight.may(resource, row, 'l'));
  const { resource, row } = chance.pick(seen.length > 0 && chance.maybe(0.9) ? seen : all);
  const kind = chance.pick(['single', 'list', 'list', 'aggregate']);
  const parentKey = kind === 'aggregate' ? undefined : parentKeyOf(resource, row);
  const question = { kind, resource, parentKey, ...kinds[kind](chance, resource, row) };
  return { ...question, ...requestOf(sight.rows, question) };
}

const filterOf = (terms) =>
  Object.fromEntries(
    terms.map(({ name, filters, condition }) => {
      if (!filters) return [name, condition];
      return [name, name === '$not' ? filterOf(filters[0]) : filters.map(filterOf)];
    }),
  );

function requestOf(rows, question) {
  const { kind, resource, parentKey, key, filter, limit, offset } = question;
  const joined = (paths, write = textOf) => paths?.map((path) => write(path)).join() || undefined;
  const query = {
    expand: joined(question.expand),
    fields: joined(question.fields),
    filter: filter && filterOf(filter),
    search: question.search?.join(' '),
    sort: joined(question.sort, (path) => `${path.isDescending ? '-' : ''}${textOf(path)}`),
    group: joined(question.group),
    values: question.values && ['count', ...question.values.map((one) => `${one.use}:${textOf(one)}`)].join(),
    limit,
    offset,
  };
  const path =
    kind === 'aggregate'
      ? `/api/v1/aggregate/${resource.name}`
      : `${collectionOf(rows, resource, parentKey)}${kind === 'single' ? `/${key}` : ''}`;
  return { path, query: JSON.parse(JSON.stringify(query)) };
}
