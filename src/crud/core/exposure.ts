import type { Action, Operation, Resource } from '../../document/model/model.js';
import { groupBy } from '../../support/group-by.js';
import { nameOf } from './problems.js';

/** What the document's own operations show of each resource. No other way of reading may show more. */
export class Exposure {
  private readonly byResource: Map<Resource | undefined, Operation[]>;

  constructor(
    readonly operations: readonly Operation[],
    /** Whether code of the service's own decides what a read of the resource shows. */
    private readonly hasOwnReads: (resource: Resource) => boolean,
  ) {
    const flatFirst = operations.toSorted((one, other) => one.ancestors.length - other.ancestors.length);
    this.byResource = groupBy(flatFirst, ({ resource }) => resource);
  }

  /** The resource's operations with this action. Public ones allow all that the others do, and so replace them. */
  operationsOn(resource: Resource, action: Action): Operation[] {
    const all = this.byResource.get(resource)?.filter((operation) => operation.action === action) ?? [];
    return all.some(({ open }) => open) ? all.filter(({ open }) => open) : all;
  }

  /** Why only its own operations may show the resource's records, if that is so. It continues a sentence. */
  refusal(resource: Resource): string | undefined {
    const name = nameOf(resource);
    if (resource.exposed !== undefined)
      return resource.exposed ? undefined : `reaches ${name}, which has "x-crud-expose: false"`;
    const isListed = this.operationsOn(resource, 'list').length > 0;
    if (isListed && !this.hasOwnReads(resource)) return undefined;
    const reason = isListed ? 'is read by code of its own' : 'has no list operation';
    return `reaches ${name}, which ${reason}${resource.builtin ? '' : ' and no "x-crud-expose: true"'}`;
  }
}
