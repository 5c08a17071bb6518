import { SetupError } from '../support/setup-error.js';
import type { Conflict } from './reshape.js';
import { dropFlags } from './step.js';

/** Existing rows prevent a change. The SQL itself is valid. */
export class DataConflictError extends SetupError {}

/** The words for fields or resources that are gone from the document. `table` is that of a resource among them. */
export function removalText(
  labels: readonly string[],
  dropCommand: string,
  { oldName, table }: { oldName?: string; table?: string },
): { problem: string; fix: string } {
  const fixes = [
    `put ${labels.length > 1 ? 'them' : 'it'} back in the document`,
    oldName && `if a field was renamed, give the new one "x-crud-renamed-from: ${oldName}"`,
    table && `if a resource was renamed, give its schema "x-crud-table: ${table}"`,
    `to delete the data permanently, run: ${dropCommand} ${dropFlags(labels)}`,
  ];
  return {
    problem: `The document has removed ${labels.join(', ')}, and applying that would lose stored data.`,
    fix: fixes.filter((one) => one !== undefined).join(';\n       or, '),
  };
}

export function missingText(labels: readonly string[]): { problem: string; fix: string } {
  return {
    problem: `The field ${labels.join(', ')} is required, but existing records have no value for it.`,
    fix: 'give it a default in the document, which they then get, or keep it optional until they are filled in',
  };
}

/** One error for all that the members of stored values have against a change. */
export function memberConflictError(conflicts: readonly Conflict[], dropCommand: string): DataConflictError {
  const [removed = [], retyped = [], required = []] = ['removed', 'retyped', 'required'].map((wanted) =>
    conflicts.filter(({ kind }) => kind === wanted).map(({ label }) => label),
  );
  const texts = [
    removed.length > 0 && removalText(removed, dropCommand, { oldName: removed[0]?.split('.').at(-1) }),
    retyped.length > 0 && {
      problem: `Changing ${retyped.join(', ')} would lose data: a stored value does not fit.`,
      fix: `undo the change, correct those records first, or give up those values with: ${dropCommand} ${dropFlags(retyped)}`,
    },
    required.length > 0 && missingText(required),
  ].filter((text) => text !== false);
  return new DataConflictError(texts.map(({ problem }) => problem).join(' '), {
    fix: texts.map(({ fix }) => fix).join(';\n       '),
  });
}
