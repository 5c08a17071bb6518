import { SetupError, type SourceLocation } from '../../support/setup-error.js';
import type { Schema } from '../model/model.js';
import { renamedValuesOf } from '../model/schemas.js';

/** The keyword may stay after its migration, so it must never apply to a value that is stored from then on. */
export function checkRenamedValues(schema: Schema, placeOf: () => SourceLocation): void {
  const refuse = (problem: string, fix: string): never => {
    throw new SetupError(`x-crud-renamed-values ${problem}.`, { place: placeOf(), fix });
  };
  for (const [old, now] of renamedValuesOf(schema) ?? []) {
    const listed =
      schema.enum ?? refuse('has no enum beside it', 'move it to the enum, for a list into "items"');
    if (listed.some((value) => String(value) === old))
      refuse(
        `renames "${old}", which the enum still lists`,
        'write each pair as "old: new". To swap or reuse a value, first rename it to a temporary one, and migrate',
      );
    if (!listed.includes(now))
      refuse(`renames "${old}" to "${now}", which the enum does not list`, 'name one of its present values');
  }
}
