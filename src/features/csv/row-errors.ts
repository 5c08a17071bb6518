import { Problem, type FieldError } from '../../support/problem.js';

/** `row` counts as a spreadsheet does: from 1, with the header and any empty rows. */
export interface RowError extends FieldError {
  row: number;
  /** As the header has it. Absent if the fault is in no single column. */
  column?: string;
}

/** The `field` of an error that is in no single column. */
export const wholeRow = 'the row';

const errorsInDetail = 5;

/** A problem with these errors. It keeps the status and the members of `like`. */
export function rowProblem(errors: readonly RowError[], like = new Problem('bad-input', '')): Problem {
  const { kind, status, members, headers, cause } = like;
  const told = errors
    .slice(0, errorsInDetail)
    .map(({ row, field, message }) => `Row ${row}: ${field} ${message}`);
  const more = errors.length > told.length ? '; and more' : '';
  return new Problem(kind, told.join('; ') + more, { errors, status, members, headers, cause });
}

/** A fault of the row as a whole. `message` continues "The row …". */
export function wrongRow(row: number, message: string): RowError {
  return { row, field: wholeRow, message };
}
