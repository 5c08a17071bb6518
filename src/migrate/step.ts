import { quoteName, quoteText } from '../database/sql.js';

/** One change to the tables. */
export interface Step {
  /** What it does, in the document's words. */
  title: string;
  statements: string[];
  /** The condition on existing rows under which it fails. */
  failsIf?: string;
}

export const guardCode = 'CW001';

/** SQL that stops the whole migration if a row meets `condition`, or if testing a row fails in a cast. */
export function guard(table: string, condition: string, problem: string, fix: string): string {
  const body = `BEGIN
  LOCK TABLE ${quoteName(table)};
  IF EXISTS (SELECT FROM ${quoteName(table)} WHERE ${condition}) THEN RAISE data_exception; END IF;
EXCEPTION WHEN data_exception THEN RAISE USING ERRCODE = '${guardCode}',
  MESSAGE = ${quoteText(problem)},
  HINT = ${quoteText(fix)};
END`;
  let tag = 'guard';
  while (body.includes(`$${tag}$`)) tag += '_';
  return `DO $${tag}$ ${body} $${tag}$;`;
}

export function scriptOf(steps: readonly Step[]): string {
  const comment = (title: string): string => `-- ${title.replace(/[\p{Cc}\p{Zl}\p{Zp}]/gu, ' ')}`;
  return steps.map(({ title, statements }) => [comment(title), ...statements, ''].join('\n')).join('\n');
}

/** `--drop` for each of these names, as it would be typed in a shell. */
export function dropFlags(labels: readonly string[]): string {
  const quote = (label: string): string =>
    /^[\w.-]+$/.test(label) ? label : `'${label.replaceAll("'", "'\\''")}'`;
  return labels.map((label) => `--drop ${quote(label)}`).join(' ');
}
