import type { Action, Operation, Parameter, Resource } from '../../document/model/model.js';
import { elementOf, typeOf } from '../../document/model/schemas.js';
import { groupBy } from '../../support/group-by.js';
import { nameOf } from './problems.js';

/** What the service's own code does in place of the engine. */
interface OwnCode {
  /** Whether it decides what a read of the resource shows. */
  hasOwnReads(resource: Resource): boolean;
}

/** What the document's own operations show of each resource. No other way of reading may show more. */
export class Exposure {
  private readonly byResource: Map<Resource | undefined, Operation[]>;

  constructor(
    readonly operations: readonly Operation[],
    private readonly code: OwnCode,
  ) {
    const flatFirst = operations.toSorted((one, other) => one.ancestors.length - other.ancestors.length);
    this.byResource = groupBy(
      flatFirst.filter((operation) => !operation.bulk && !operation.signature && !isPartialList(operation)),
      ({ resource }) => resource,
    );
  }

  /** The resource's operations with this action. Public ones allow all that the others do, and so replace them. */
  operationsOn(resource: Resource, action: Action): Operation[] {
    const all = this.byResource.get(resource)?.filter((operation) => operation.action === action) ?? [];
    return all.some(({ open }) => open) ? all.filter(({ open }) => open) : all;
  }

  hasOwnReads(resource: Resource): boolean {
    return this.code.hasOwnReads(resource);
  }

  /** Whether a nested list can do without its path, since the caller could learn all of that from other lists. */
  spansParents({ resource, ancestors, scope }: Operation): boolean {
    const steps = [...ancestors, { resource: resource as Resource, scope }];
    return (
      ancestors.length > 0 && steps.every((step) => step.scope.length === 0 && !this.refusal(step.resource))
    );
  }

  /** Why only its own operations may show the resource's records, if that is so. It continues a sentence. */
  refusal(resource: Resource, { byKey = false } = {}): string | undefined {
    const name = nameOf(resource);
    if (resource.exposed !== undefined)
      return resource.exposed ? undefined : `reaches ${name}, which has "x-crud-expose: false"`;
    const actions: Action[] = byKey ? ['list', 'get'] : ['list'];
    const isListed = actions.some((action) => this.operationsOn(resource, action).length > 0);
    if (isListed && !this.code.hasOwnReads(resource)) return undefined;
    const reason = isListed ? 'is read by code of its own' : 'has no list operation for all its records';
    return `reaches ${name}, which ${reason}${resource.builtin ? '' : '. "x-crud-expose: true" would open it'}`;
  }
}

/** A list whose filter cannot be lifted, or has to be known like a code, does not show all that the policy allows. */
function isPartialList({ action, parameters, resource, marked }: Operation): boolean {
  const limits = ({ use, required, schema }: Parameter): boolean => {
    if (use.kind === 'marked') return required && typeOf(schema) !== 'boolean';
    if (use.kind !== 'field' || (!required && (schema.default ?? null) === null)) return false;
    const { field } = use;
    const allowed = elementOf(schema).enum;
    const possible = field.type === 'boolean' ? [true, false] : elementOf(field.schema).enum;
    if (allowed) return !possible?.every((value) => value === null || allowed.includes(value));
    return required && !possible && !resource?.references.some(({ fields }) => fields.includes(field));
  };
  return action === 'list' && (marked !== undefined || parameters.some(limits));
}
