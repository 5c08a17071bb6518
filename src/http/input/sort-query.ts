import type { SortKey } from '../../crud/core/query.js';
import { creationOrder } from '../../crud/read/field-path.js';
import type { Edition, Field, Resource } from '../../document/model/model.js';
import { meaningOf, oneOf, withNames, wordsOf } from '../../document/model/names.js';
import { Problem } from '../../support/problem.js';
import { argumentFor, commaSeparated, type Argument } from './parameters.js';

const direction = /^(asc|desc)(ending)?$/i;

/** Words that say which end comes first. */
const directionOf = meaningOf<'up' | 'down'>({
  up: 'asc ascending up low lowest lowToHigh lowHigh least min az aToZ oldest old earliest leastRecently',
  down: `desc descending down high highest highToLow highLow most max za zToA newest new latest recent
    recently mostRecent mostRecently reverse reversed`,
});

/** Words that say what to sort by, where no field has that name. */
const subjectOf = meaningOf<'created' | 'modified' | 'title'>({
  created:
    'created createdAt createdOn createdDate dateCreated creation creationDate added dateAdded date time chronological',
  modified: 'updated updatedAt updatedOn dateUpdated modified modifiedAt dateModified changed edited',
  title: 'alphabetical alphabetic alphabetically alpha',
});

const isAlphabet = oneOf('az aToZ za zToA');
const isAge = oneOf('asc ascending desc descending oldest old earliest newest new latest recent mostRecent');
const isLastChange = oneOf('lastUpdated lastModified');

/** The order that a list's `sort` and `direction` parameters ask for. */
export function sortOf(resource: Resource, all: readonly Argument[], edition: Edition): SortKey[] {
  const sort = argumentFor(all, 'sort');
  const descending = isDescending(argumentFor(all, 'direction'), edition);
  const written = sort ? parseSort(resource, commaSeparated(sort.value)) : [];
  const keys = written.map(({ field, descending: stated }) => {
    const key = { field, descending: stated ?? descending };
    // Under edition 1, such a word is left to an override, or to the default order.
    const meant = edition >= 2 && !resource.fields.has(field) ? interpret(resource, field) : undefined;
    return meant ? { field: meant.field, descending: meant.descending ?? key.descending } : key;
  });
  // A default such as `relevance` cannot be the client's mistake.
  const usable = sort?.sent
    ? keys
    : keys.filter(({ field }) => resource.fields.has(field) || field === creationOrder);
  if (usable.length > 0 || !descending) return usable;
  const isMadeInOrder = edition < 2 || resource.keySource.kind === 'sequence';
  return [{ field: isMadeInOrder ? resource.key.name : creationOrder, descending }];
}

function isDescending(order: Argument | undefined, edition: Edition): boolean {
  if (order === undefined || typeof order.value === 'boolean') return order?.value === true;
  const text = String(order.value);
  if (/^(desc|-1)/i.test(text)) return true;
  if (edition < 2 || /^(asc|1$)/i.test(text)) return false;
  const meant = directionOf(text);
  if (!meant && order.sent)
    throw Problem.field(order.parameter.name, 'must be a direction, such as asc or desc');
  return meant === 'down';
}

type WrittenKey = Pick<SortKey, 'field'> & Partial<SortKey>;

/** Reads `name:desc`, and also `-name`, `name desc` and `name,desc`, which documents promise as often. */
function parseSort({ fields }: Resource, parts: readonly string[]): WrittenKey[] {
  const keys: WrittenKey[] = [];
  for (const part of parts) {
    const last = keys.at(-1);
    const [, name = '', suffix = ''] = /^(.*)[:._ ]([a-z]{3,10})$/is.exec(part) ?? [];
    if (fields.has(part)) keys.push({ field: part });
    else if (last && direction.test(part)) last.descending = /^d/i.test(part);
    else if (direction.test(suffix)) keys.push({ field: name.trim(), descending: /^d/i.test(suffix) });
    else if (/^[-+]/.test(part)) keys.push({ field: part.slice(1), descending: part.startsWith('-') });
    else if (part.includes(':')) throw Problem.field(`sort.${part}`, 'must be a field, with :asc or :desc');
    else if (part !== '') keys.push({ field: part });
  }
  return keys;
}

/** What a value means that is no field's exact name: `newest`, `CREATED_AT`, `priceHighToLow`. Paths are left alone. */
function interpret(resource: Resource, value: string): WrittenKey | undefined {
  if (value.length > 100 || value.includes('.')) return undefined;
  const whole = fieldFor(resource, value);
  if (whole !== undefined) return { field: whole };
  const words = wordsOf(value).filter((word, at) => !(word === 'first' && at > 0) && word !== 'by');
  const phrase = words.join('_');
  const keyFor = (subject: string, way: string): WrittenKey | undefined => {
    const field = directionOf(way) && fieldFor(resource, subject);
    return field ? { field, descending: directionOf(way) === 'down' } : undefined;
  };
  if (isAge(phrase)) return { field: creationOrder, descending: directionOf(phrase) === 'down' };
  if (isAlphabet(phrase)) return keyFor('alphabetical', phrase);
  if (isLastChange(phrase)) return keyFor('updated', 'desc');
  for (let at = 1; at < words.length; at++) {
    const [start, end] = [words.slice(0, at).join('_'), words.slice(at).join('_')];
    const key = keyFor(start, end) ?? keyFor(end, start);
    if (key) return key;
  }
  const field = fieldFor(resource, phrase);
  return field === undefined ? undefined : { field };
}

function fieldFor({ fields }: Resource, name: string): string | undefined {
  const shown = [...fields.values()].filter(({ writeOnly, implicit }) => !writeOnly && !implicit);
  const named = (...names: string[]): Field | undefined => withNames(shown, names)[0];
  const field = named(name, `${name}_at`, `${name}_id`, `${name}_count`);
  if (field) return field.name;
  const subject = subjectOf(name);
  if (subject === 'created') return creationOrder;
  if (subject === 'title') return named('name', 'title', 'label', 'displayName')?.name;
  return subject && shown.find(({ role }) => role === subject)?.name;
}
