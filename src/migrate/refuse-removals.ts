import { SetupError } from '../support/setup-error.js';
import type { Removal } from './plan-changes.js';
import { dropFlags } from './step.js';

/** Stops a change that would remove stored data without having been told to. */
export function refuseRemovals(removals: readonly Removal[], dropCommand: string): void {
  if (removals.length === 0) return;
  const labels = removals.map(({ label }) => label);
  const field = removals.find(({ isResource }) => !isResource);
  const resource = removals.find(({ isResource }) => isResource);
  const ways = [
    `put ${labels.length > 1 ? 'them' : 'it'} back in the document`,
    field &&
      `if a field was renamed, give the new one "x-crud-renamed-from: ${field.label.slice(field.label.indexOf('.') + 1)}"`,
    resource && `if a resource was renamed, give its schema "x-crud-table: ${resource.table}"`,
    `to delete the data for good, run: ${dropCommand} ${dropFlags(labels)}`,
  ];
  throw new SetupError(
    `The document has removed ${labels.join(', ')}, and applying that would lose stored data.`,
    {
      fix: ways.filter((way) => way !== undefined).join(';\n       or, '),
    },
  );
}
