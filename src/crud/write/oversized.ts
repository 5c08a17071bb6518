import { codeOf } from '../../database/failures.js';
import type { Field, Resource } from '../../document/model/model.js';
import { shapesOf } from '../../migrate/shapes-of.js';
import { Problem } from '../../support/problem.js';

/**
 * PostgreSQL names no column when a text is too long for its type or for an index, so the field is found among those
 * that were written. Any other error is returned unchanged.
 */
export function nameOversized(error: unknown, resource: Resource, texts: Map<Field, string | null>): unknown {
  const code = codeOf(error);
  if (code !== '22001' && code !== '54000') return error;
  const [table] = shapesOf([resource]);
  const written = [...texts]
    .flatMap(([field, text]) => (text === null || field.encrypted ? [] : { field, text }))
    .sort((a, b) => b.text.length - a.text.length);

  if (code === '22001') {
    const errors = written.flatMap(({ field, text }) => {
      const { maxLength = Infinity } = table?.columns.find(({ name }) => name === field.column) ?? {};
      const message = `must have at most ${maxLength} characters`;
      return [...text].length > maxLength ? { field: field.name, message } : [];
    });
    return errors.length > 0 ? Problem.fields(errors) : error;
  }
  // The index is named unless the value is larger than a whole page.
  const { constraint } = error as { constraint?: string };
  const indexed = table?.constraints
    .filter(({ name, kind }) => kind !== 'check' && name === (constraint ?? name))
    .flatMap(({ columns }) => columns);
  const longest = written.find(({ field }) => field.column && indexed?.includes(field.column));
  const message = 'is too long for a field that is unique or indexed, which takes about 2,600 bytes';
  return longest ? Problem.field(longest.field.name, message) : error;
}
