import { requireScope } from '../../access/api-key.js';
import type { Caller } from '../../access/caller.js';
import type { CrudContext, ReadContext } from '../../crud/core/context.js';
import { entrancesTo, listedIn, reachOf } from '../../crud/core/reach.js';
import type { Resource } from '../../document/model/model.js';
import { notPermitted } from '../../http/authenticator.js';
import { PlanCache } from '../../sql/plan.js';
import { groupBy } from '../../support/group-by.js';
import { misspelt } from '../../support/nearest.js';
import { Problem } from '../../support/problem.js';
import type { Position } from './change-log.js';
import type { Change } from './change.js';
import { EntryQuery } from './entry-query.js';
import type { Tracked } from './tracked.js';

/** Someone who follows some resources. */
export interface Audience {
  caller: Caller;
  resources: readonly Resource[];
}

/** With the entries of a stretch, this bounds the work of one statement. */
const callersPerStatement = 100;

/** The one way to read entries: history, events, webhooks and listeners all go through it. */
export class ChangeReader {
  private readonly queries = new PlanCache<EntryQuery>();

  constructor(
    private readonly service: CrudContext,
    readonly tracked: Tracked,
  ) {}

  /** The tracked resource of this name, if the caller can be shown any of its entries. */
  require(caller: Caller, name: string, { byKey = false, field = 'resource' } = {}): Resource {
    const { resources, exposure, release } = this.service;
    const resource = this.tracked.get(name);
    if (!resource) {
      const meant = misspelt(name, [...this.tracked.keys()]);
      const reason = resources.has(name)
        ? 'track_changes does not cover'
        : `is no resource${meant ? `. Did you mean "${meant}"?` : ''}`;
      throw Problem.field(field, `is ${JSON.stringify(name)}, which ${reason}`, 'not-found');
    }
    if (caller.trusted) return resource;
    const context = this.contextOf(caller, resource);
    const entrances = entrancesTo(context, resource, { byKey: true, isDeclared: false });
    const { rights } = reachOf(context, resource, entrances, false);
    const lacksLogin = caller.uid === undefined && entrances.every(({ operation }) => operation?.needsLogin);
    const mayRead =
      entrances.some(({ letter }) => rights.may(letter)) && (byKey || listedIn(context).rights.may('l'));
    if (lacksLogin || !mayRead) throw notPermitted(caller);
    requireScope(caller, resource, 'read');
    const refusal = exposure.refusal(resource, { byKey: byKey || resource.singleton !== undefined });
    if (refusal) throw Problem.field(field, refusal);
    release.requireCurrent(resource);
    return resource;
  }

  /** Whether `require` would pass. It throws only if this instance can no longer tell. */
  allows(caller: Caller, { name }: Resource): boolean {
    try {
      return !!this.require(caller, name);
    } catch (error) {
      if (error instanceof Problem && error.status < 500) return false;
      throw error;
    }
  }

  /**
   * What each audience sees of the entries, in order. Those who see the same get the same object. With `onFailure`, a
   * resource whose entries cannot be read does not fail the others, unless the database is away.
   */
  async read<One extends Audience>(
    audiences: readonly One[],
    entries: readonly Position[],
    { byKey = false, onFailure }: { byKey?: boolean; onFailure?: (resource: Resource) => void } = {},
  ): Promise<Map<One, Change[]>> {
    const seen = new Map(audiences.map((one) => [one, [] as Change[]]));
    for (const [resource, positions] of groupBy(entries, ({ resource }) => resource)) {
      const following = audiences.filter(({ resources }) => resources.includes(resource));
      const ids = positions.map(({ id }) => id);
      try {
        await this.readOf(resource, following, { ids, byKey }, (one, change) => seen.get(one)?.push(change));
      } catch (err) {
        if (!onFailure || (err instanceof Problem && err.kind === 'unavailable')) throw err;
        this.service.log.error({ err, resource: resource.name }, 'Entries of the change log cannot be read');
        onFailure(resource);
      }
    }
    for (const changes of seen.values()) changes.sort((one, other) => one.id - other.id);
    return seen;
  }

  /** As `read`, for one caller, who has passed `require`. */
  async readAs(
    caller: Caller,
    entries: readonly Position[],
    options?: { byKey?: boolean },
  ): Promise<Change[]> {
    const audience = { caller, resources: [...new Set(entries.map(({ resource }) => resource))] };
    return (await this.read([audience], entries, options)).get(audience) ?? [];
  }

  private async readOf<One extends Audience>(
    resource: Resource,
    audiences: readonly One[],
    { ids, byKey }: { ids: number[]; byKey: boolean },
    show: (audience: One, change: Change) => void,
  ): Promise<void> {
    const { service } = this;
    for (const [rights, alike] of groupBy(audiences, ({ caller }) =>
      service.access.rights(resource, caller),
    )) {
      const compile = (): EntryQuery => new EntryQuery({ service, resource, rights }, byKey);
      const query = this.queries.get(rights, `${byKey} ${resource.name}`, compile);
      const byUid = [...groupBy(alike, ({ caller }) => caller.uid ?? null)];
      for (let from = 0; from < byUid.length; from += callersPerStatement) {
        const some = byUid.slice(from, from + callersPerStatement);
        const values = query.plan.bind({ caller: {}, ids, uids: some.map(([uid]) => uid) });
        for (const row of await service.database.read(query.plan.statement, values)) {
          const { change, by } = query.decode(row);
          for (const one of by.flatMap((index) => some[index]?.[1] ?? [])) show(one, change);
        }
      }
    }
  }

  private contextOf(caller: Caller, resource: Resource): ReadContext {
    return { service: this.service, resource, rights: this.service.access.rights(resource, caller) };
  }
}
