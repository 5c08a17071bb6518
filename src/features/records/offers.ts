import type { Caller } from '../../access/caller.js';
import type { Operation, Resource } from '../../document/model/model.js';
import { fieldsInPath } from '../../document/model/relations.js';
import { propertiesOf, withVariants } from '../../document/model/variants.js';
import { memoize } from '../../support/memoize.js';
import { Problem } from '../../support/problem.js';
import type { Needs } from '../feature.js';
import {
  forHandler,
  madeUp,
  restyle,
  spanningParents,
  type RecordAction,
  type RecordOperation,
} from './restyle.js';

/** One way to do an action. */
export interface Offer {
  /** What is run. */
  operation: RecordOperation;
  /** As the document has it. */
  source: RecordOperation;
  /** A handler runs it, and answers in the document's shape. */
  isHandled: boolean;
}

export type OfferDeps = Needs<'settings' | 'own' | 'exposure' | 'handlerOf' | 'hasOwnCode'>;

/** Which operations serve each action under `/records`. */
export class Offers {
  private readonly declared = memoize((_: Resource) => new Map<RecordAction, Offer[]>());
  private readonly forAdmins = memoize((_: Resource) => new Map<RecordAction, Offer[]>());

  /** The flat ones first, and of those the ones that take most. */
  private readonly operationsOn = memoize(
    (resource: Resource) =>
      this.deps.own.operations
        .filter((one) => one.resource === resource && !one.bulk && !one.signature && !one.marked)
        .sort(
          (one, other) => one.ancestors.length - other.ancestors.length || sizeOf(other) - sizeOf(one),
        ) as RecordOperation[],
  );

  constructor(private readonly deps: OfferDeps) {}

  /** The resource's transitions and operations on files that take nothing but a record's address and a body. */
  extrasOf(resource: Resource): RecordOperation[] {
    return this.operationsOn(resource).filter(
      (one) =>
        one.keyFrom?.in === 'path' &&
        !one.parameters.some(({ required, in: place }) => required && place !== 'path') &&
        (one.transition ??
          (this.deps.settings.files_enable &&
            one.file?.parameters.length === 0 &&
            one.file.action !== 'list' &&
            !this.deps.handlerOf(one))),
    );
  }

  /** In the order in which to try them. */
  for(resource: Resource, action: RecordAction, { roles, token }: Caller): Offer[] {
    const declared = cached(this.declared(resource), action, () => this.find(resource, action));
    const isAdmin = this.deps.settings.records_admin && roles.includes('admin') && !token;
    const isWhole = ({ operation }: Offer): boolean =>
      action !== 'list' || fieldsInPath(operation).length === 0;
    if (!isAdmin || declared.some(isWhole)) return declared;
    return cached(this.forAdmins(resource), action, () => [...declared, ...this.makeUp(resource, action)]);
  }

  require(resource: Resource, action: RecordAction, caller: Caller): [Offer, ...Offer[]] {
    const [first, ...others] = this.for(resource, action, caller);
    if (first) return [first, ...others];
    const lack = `The document has no operation to ${action} a ${resource.name} here.`;
    throw new Problem('forbidden', `${lack} That takes an admin, and the setting records_admin.`);
  }

  private find(resource: Resource, action: RecordAction): Offer[] {
    const { exposure } = this.deps;
    const named = (name: string): RecordOperation[] =>
      this.operationsOn(resource).filter((one) => one.action === name);
    if (action === 'list') {
      const whole = exposure.operationsOn(resource, 'list') as RecordOperation[];
      const offers = this.offer(whole.length === 0 && resource.exposed ? named('list') : whole);
      const nested = offers.find(({ source, isHandled }) => !isHandled && exposure.spansParents(source));
      return nested ? [...offers, { ...nested, operation: spanningParents(nested.operation) }] : offers;
    }
    if (action === 'create')
      return [
        ...this.offer(named('create')),
        ...this.offer(
          named('replace').filter(({ createdStatus }) => createdStatus),
          { isWhole: true },
        ),
      ];
    if (action !== 'update') return this.offer(named(action));
    // An operation that changes one member must not stand in for the one that changes all.
    const updates = [...named('update'), ...named('replace')];
    const most = Math.max(...updates.map(sizeOf));
    return this.offer([
      ...updates.filter((one) => sizeOf(one) === most),
      ...updates.filter((one) => sizeOf(one) < most),
    ]);
  }

  /** With `isWhole`, a replace stays one. */
  private offer(sources: readonly RecordOperation[], { isWhole = false } = {}): Offer[] {
    return sources.flatMap((source): Offer[] => {
      if (!this.deps.handlerOf(source))
        return [
          {
            source,
            isHandled: false,
            operation: restyle(source, { hasOwnCode: this.deps.hasOwnCode(source), isWhole }),
          },
        ];
      // A flat record cannot stand for a body that a handler reads in another arrangement.
      const { body, reply } = source;
      const isArranged = body?.layout ?? reply.layout ?? body?.patch?.json === 'only';
      return isArranged ? [] : [{ source, isHandled: true, operation: forHandler(source) }];
    });
  }

  private makeUp(resource: Resource, action: RecordAction): Offer[] {
    // The service alone decides which of these exist.
    const isFixed = resource.singleton ?? resource.extendsPerson;
    if (isFixed && (action === 'create' || action === 'delete')) return [];
    const like = this.operationsOn(resource).find((one) => one.action !== 'custom' && !one.account);
    const source = madeUp(resource, action, like);
    return [{ source, isHandled: false, operation: restyle(source) }];
  }
}

function cached(known: Map<RecordAction, Offer[]>, action: RecordAction, make: () => Offer[]): Offer[] {
  return known.get(action) ?? (known.set(action, make()).get(action) as Offer[]);
}

/** How many members its body takes. */
const sizeOf = memoize(({ body }: Operation): number => {
  const members = propertiesOf(body?.record ? withVariants(body.record) : []);
  return [...members.values()].filter(({ readOnly }) => !readOnly).length;
});
