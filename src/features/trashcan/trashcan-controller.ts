import { hasScopeOf } from '../../access/api-key.js';
import { type GroupPath, findGroupPath } from '../../access/group.js';
import { BuiltinCRUD } from '../../crud/builtin-crud.js';
import type { Call } from '../../crud/core/call.js';
import type { Key } from '../../crud/core/field-codec.js';
import type { Page, Query } from '../../crud/core/query.js';
import { metaKey } from '../../crud/core/row-meta.js';
import type { Loaded, LoadOptions } from '../../crud/read/record-reader.js';
import type { Resource } from '../../document/model/model.js';
import { Problem } from '../../support/problem.js';
import { TrashQuery } from './trash-query.js';

type Entry = Record<string, unknown>;

const lastDeletedFirst = [{ field: 'modified', descending: true }];

/** Shows what the caller could delete and has deleted. The resource's own controller restores or purges it. */
export class TrashcanController extends BuiltinCRUD {
  override async find(call: Call, query: Query = {}): Promise<Page<Entry>> {
    const sort = query.sort?.length ? query.sort : lastDeletedFirst;
    return this.$readFrom(call, this.trash(call).sql).find({ ...query, sort });
  }

  override async get(call: Call, id: Key): Promise<Entry> {
    return this.$readFrom(call, this.trash(call, id).sql).get(id);
  }

  /** @internal Takes no lock: the restore or purge that follows takes its own. */
  override async $load(call: Call, id: Key, { needs }: LoadOptions): Promise<Loaded> {
    return this.$readFrom(call, this.trash(call, id).sql).load(id, needs);
  }

  override async update(call: Call, id: Key, { status }: Entry): Promise<Entry> {
    const { item } = await this.$load(call, id, { needs: ['u'] });
    if (status !== 'active') throw Problem.field('status', 'must be active, which restores the record');
    const { resource, row } = this.originOf(call, item);
    await this.service.controller(resource.name).restore(call, row);
    return { ...item, status };
  }

  override async delete(call: Call, ids: Key | readonly Key[]): Promise<Entry[]> {
    // All are found first, because a purge hands its id to the record that had the same key before it.
    const found: Loaded['item'][] = [];
    for (const id of new Set([ids].flat())) found.push((await this.$load(call, id, { needs: ['d'] })).item);
    for (const entry of found) {
      const { resource, row } = this.originOf(call, entry);
      await this.service.controller(resource.name).purge(call, row);
    }
    return found;
  }

  /** The record behind an entry, which is about to be written. */
  private originOf(call: Call, entry: Loaded['item']): ReturnType<TrashQuery['origin']> {
    const origin = this.trash(call).origin(entry[metaKey].row);
    requireScope(call, [origin.resource], 'write');
    return origin;
  }

  private trash(call: Call, id?: Key): TrashQuery {
    const { caller } = call;
    const { access, exposure, release, settings } = this.service;
    const resources = [...this.service.resources.values()].filter((one) => !release.isOutdated(one));
    const others = resources.filter((one) => one !== this.resource);
    const asked = others.filter(({ name }) => id === undefined || String(id).startsWith(`${name}-`));
    requireScope(call, asked, 'read');
    const isClosed = (resource: Resource): boolean =>
      caller.uid === undefined &&
      !caller.trusted &&
      exposure.operations.some((one) => one.resource === resource && one.needsLogin);
    const sharedPaths = (resource: Resource): GroupPath[] =>
      access.groups
        .filter(({ isOrganisation }) => isOrganisation || settings.edition >= 2)
        .flatMap((group) => findGroupPath(resource, group) ?? []);
    const sources = resources
      .filter((resource) => !isClosed(resource))
      .map((resource) => ({
        resource,
        rights: access.rights(resource, caller),
        shared: sharedPaths(resource),
      }))
      .filter(
        ({ resource, rights }) =>
          resource === this.resource || (rights.may('d') && hasScopeOf(caller, resource, 'read')),
      );
    return new TrashQuery(sources, caller, release, id?.toString());
  }
}

/** The scope of the trashcan opens no other resource. Of several, one will do. */
function requireScope({ caller }: Call, resources: readonly Resource[], use: 'read' | 'write'): void {
  const [first] = resources;
  if (!first || resources.some((resource) => hasScopeOf(caller, resource, use))) return;
  const refusal = `This API key also needs the scope of the deleted record, such as ${first.name}:${use}.`;
  throw new Problem('forbidden', refusal);
}
