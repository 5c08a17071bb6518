import type { Field } from '../../document/model/model.js';
import { indexesReadySql } from '../../migrate/search-indexes.js';
import { and, or, type Condition } from '../../sql/condition.js';
import { PlanBuilder } from '../../sql/plan.js';
import type { Row } from '../../sql/table.js';
import { Problem } from '../../support/problem.js';
import type { ReadContext } from '../core/context.js';
import type { View } from '../core/view.js';
import { comparisonSql, escapeLike, escapePattern, isRepetitive, type Comparison } from './filter.js';

/** The test for one word, whatever its letter case. */
export type Word = Omit<Comparison, 'field'> & { isIndexable: boolean };

/** Past this many matches, a word is common enough to be looked for among the caller's own records. */
const candidatesMax = 2000;

/** The fields with `x-crud-search`, or else all text, less what the caller may not see on some record. */
export function searchedFields(view: View): Field[] {
  const { resource, rights } = view;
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
  return searched.filter((field) => !rights.hiddenFields.has(field) && view.shows(field));
}

/** Holds where one of the fields has the word, for which `pattern` is a placeholder. */
export function wordSql(word: Word, fields: readonly Field[], row: Row, pattern: string): Condition {
  return or(...fields.map((field) => comparisonSql({ ...word, field }, row.column(field), () => pattern)));
}

/**
 * The rows of anyone's that match, if the search indexes find few. Left to itself, the planner would also read the
 * index of all the caller's records. The policy is applied afterwards, so this changes no result.
 */
export async function candidateRows(view: View, words: readonly Word[]): Promise<string | undefined> {
  const fields = searchedFields(view);
  if (!fields[0]?.searched || !words.some(({ isIndexable }) => isIndexable)) return undefined;
  const { row, resource } = view;
  const builder = new PlanBuilder();
  const matches = and(...words.map((word) => wordSql(word, fields, row, builder.value('text', word.value))));
  const sql = `SELECT rows FROM (SELECT ARRAY(SELECT ${row.rowId} FROM ${row.from} WHERE ${matches} LIMIT ${candidatesMax + 1}) AS rows
    WHERE ${indexesReadySql(resource, fields)} OFFSET 0) found WHERE cardinality(rows) <= ${candidatesMax}`;
  const [found] = await view.read(builder.build(sql, { prepared: false }), view);
  return found?.[0] ?? undefined;
}

export function searchWords({ service }: ReadContext, search: string): Word[] {
  if (search === '') return [];
  const { search_words_max: wordsMax, filter_text_max: lengthMax } = service.settings;
  const words = [...new Set(search.split(/\s+/).filter(Boolean))];
  if (search.includes('\0')) throw Problem.field('search', 'must be text without a NUL character');
  if (words.length > wordsMax)
    throw Problem.field('search', `has more than ${wordsMax} words (search_words_max)`);
  if (words.some((word) => word.length > lengthMax))
    throw Problem.field('search', `has a word of more than ${lengthMax} characters (filter_text_max)`);

  return words.map((word) => {
    const isIndexable = /[\p{L}\p{N}]{3}/u.test(word);
    // Beyond ASCII, what ILIKE takes for the same letter depends on the database's locale.
    return /^[ -~]+$/.test(word) && !isRepetitive(word.toLowerCase())
      ? { kind: 'likeAnyCase', value: `%${escapeLike(word)}%`, isIndexable }
      : { kind: 'matches', value: [...word].map(inAnyCase).join(''), isIndexable };
  });
}

function inAnyCase(letter: string): string {
  const upper = letter.toUpperCase();
  const lower = upper.toLowerCase();
  // A capital sigma has two small forms.
  const all = [letter, upper, lower, letter.toLowerCase(), ...(upper === 'Σ' ? ['ς'] : [])];
  const forms = [...new Set(all)].filter((form) => [...form].length === 1);
  return forms.length > 1 ? `[${forms.join('')}]` : escapePattern(letter);
}
