import type { Field } from '../../document/model/model.js';
import { Problem } from '../../support/problem.js';
import type { ReadContext } from '../core/context.js';
import { escapeLike, escapePattern, isRepetitive, type Comparison } from './filter.js';

/** The fields with `x-crud-search`, or else all text, less what the caller may not see on some record. */
export function searchedFields({ resource, rights }: ReadContext): Field[] {
  const { fields, key, keySource, references } = resource;
  const marked = [...fields.values()].filter(({ searched }) => searched);
  // A random id would match a short word by chance.
  const ids = references.flatMap((reference) => reference.fields);
  if (keySource.kind !== 'client' && keySource.kind !== 'slug') ids.push(key);
  const isText = (field: Field): boolean =>
    field.type === 'string' &&
    field.column !== undefined &&
    !(field.encrypted || field.writeOnly || field.implicit || ids.includes(field));
  const searched = marked.length > 0 ? marked : [...fields.values()].filter(isText);
  return searched.filter((field) => !rights.hiddenFields.has(field));
}

/** A test for each word of a search, whatever its letter case. */
export function searchWords({ service }: ReadContext, search: string): Omit<Comparison, 'field'>[] {
  if (search === '') return [];
  const { search_words_max: wordsMax, filter_text_max: lengthMax } = service.settings;
  const words = [...new Set(search.split(/\s+/).filter(Boolean))];
  if (search.includes('\0')) throw Problem.field('search', 'must be text without a NUL character');
  if (words.length > wordsMax)
    throw Problem.field('search', `has more than ${wordsMax} words (search_words_max)`);
  if (words.some((word) => word.length > lengthMax))
    throw Problem.field('search', `has a word of more than ${lengthMax} characters (filter_text_max)`);

  return words.map((word) =>
    // Beyond ASCII, what ILIKE takes for the same letter depends on the database's locale.
    /^[ -~]+$/.test(word) && !isRepetitive(word.toLowerCase())
      ? { kind: 'likeAnyCase', value: `%${escapeLike(word)}%` }
      : { kind: 'matches', value: [...word].map(inAnyCase).join('') },
  );
}

function inAnyCase(letter: string): string {
  const upper = letter.toUpperCase();
  const lower = upper.toLowerCase();
  // A capital sigma has two small forms.
  const all = [letter, upper, lower, letter.toLowerCase(), ...(upper === 'Σ' ? ['ς'] : [])];
  const forms = [...new Set(all)].filter((form) => [...form].length === 1);
  return forms.length > 1 ? `[${forms.join('')}]` : escapePattern(letter);
}
