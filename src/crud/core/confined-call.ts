import type { Field, Operation, Resource } from '../../document/model/model.js';
import type { Call } from './call.js';
import type { CrudContext } from './context.js';

/** A call that reaches only the records with these values, as one with them in its path would. */
export function confinedCall(
  { exposure }: CrudContext,
  call: Call,
  resource: Resource,
  values: ReadonlyMap<Field, unknown>,
): Call {
  const scope = [...values.keys()].map((field) => ({ parameter: `${resource.name}.${field.name}`, field }));
  const operation: Operation = {
    ...(exposure.operations[0] as Operation),
    action: 'update',
    open: false,
    resource,
    // Statements are cached by the path.
    path: `by ${scope.map(({ field }) => field.name).join()}`,
    ancestors: [],
    scope,
  };
  const params = Object.fromEntries(scope.map(({ parameter, field }) => [parameter, values.get(field)]));
  return { ...call, operation, params: { ...call.params, ...params } };
}
