import { containerField } from '../document/model/containers.js';
import type { Field, Resource } from '../document/model/model.js';
import { constraintsOf } from '../migrate/constraints.js';
import { isConfinement, uniqueIndexName } from '../migrate/tenant-constraints.js';
import { Problem, type ProblemKind } from '../support/problem.js';
import { stillReferredTo } from './core/problems.js';
import { declaredProblem, fieldsBehind, isRaised, type SqlError } from './own-constraints.js';

/**
 * Maps a PostgreSQL error to a `Problem`. Its message quotes SQL and stored values, so it is never passed on. Any
 * other error is returned unchanged.
 */
export function translateDatabaseError(error: unknown, resources: ReadonlyMap<string, Resource>): unknown {
  if (!(error instanceof Error && 'severity' in error && 'code' in error)) return error;
  const failure = error as SqlError;
  const { code, table, column, constraint: name } = failure;
  const resource = [...resources.values()].find((candidate) => candidate.table === table);
  // A trigger, or a constraint of a table that is no resource, may be declared on any schema.
  const declared = declaredProblem(failure, resource ? [resource] : [...resources.values()]);
  if (declared) return declared;
  const constraint = resource && constraintsOf(resource).find((candidate) => candidate.name === name);
  const named = resource ? fieldsToName(resource, failure, constraint?.fields) : [];
  const plain = (kind: ProblemKind, detail: string): Problem => new Problem(kind, detail, { cause: error });
  const inFields = (kind: ProblemKind, message: string, otherwise: string): Problem => {
    const errors = named.map((field) => ({ field: field.name, message }));
    return errors.length > 0 ? Problem.fields(errors, kind) : plain(kind, otherwise);
  };

  switch (code) {
    case '23505':
      return inFields('conflict', 'is already taken', 'Such a record already exists.');
    case '23P01':
      return inFields('conflict', 'conflicts with another record', 'That conflicts with another record.');
    case '23503':
      if (isConfinement(name))
        return plain(
          'conflict',
          'That would leave a record referring to one that is gone, or in another group.',
        );
      return resource && constraint?.reference
        ? stillReferredTo(constraint.reference.target, resource)
        : plain('conflict', 'That would leave a record referring to one that does not exist.');
    case '23502': {
      const field = [...(resource?.fields.values() ?? [])].find((one) => one.column === column);
      if (field) return Problem.field(field.name, 'is required');
      return plain('bad-input', 'A required value is missing.');
    }
    case '23514': {
      if (!constraint) return inFields('bad-input', 'is not allowed', 'A value is not allowed.');
      const allowed = named[0]?.schema.enum?.filter((value) => value !== null) ?? [];
      const message = `must be one of ${allowed.map(String).join(', ')}`;
      return inFields('bad-input', message, 'A value is not allowed.');
    }
    case '2200H':
      return plain('conflict', 'No ids are left for new records.');
    case '54000':
      return plain('bad-input', 'A value is too long for a field that is unique or indexed.');
    case '54001':
      return plain('bad-input', 'The request is too complex.');
    case '40001':
    case '40P01':
      return plain('conflict', 'Another request was changing the same records. Try again.');
    default:
      if (isRaised(failure)) return plain('bad-input', 'A rule of the database refuses that.');
      if (!code.startsWith('22')) return error;
      return plain('bad-input', 'A value is out of range or not of its type.');
  }
}

/** The fields of a constraint that a client can do something about. That of the record's group is not one. */
function fieldsToName(resource: Resource, error: SqlError, known?: Field[]): Field[] {
  const unique = [...resource.fields.values()].find(
    (field) => field.uniqueAs && uniqueIndexName(resource, field) === error.constraint,
  );
  const fields = known ?? (unique ? [unique] : fieldsBehind(error, resource));
  const ofGroups = [...resource.containers.keys()].map((container) => containerField(resource, container));
  return fields.filter((field) => !field.implicit && (fields.length === 1 || !ofGroups.includes(field)));
}
