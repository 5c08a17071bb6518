import { BasicCRUD } from '../crud/basic-crud.js';
import type { Call } from '../crud/call.js';
import type { Key } from '../crud/field-codec.js';
import type { Page, Query } from '../crud/query.js';
import type { Loaded, LoadOptions } from '../crud/record-reader.js';
import { stampKey } from '../crud/stamp.js';
import { Problem } from '../support/problem.js';
import { readingRows } from './reading-rows.js';
import { TrashQuery } from './trash-query.js';

type Entry = Record<string, unknown>;

const lastDeletedFirst = [{ field: 'modified', descending: true }];

/** Shows what the caller could delete and has deleted. The resource's own controller restores or purges it. */
export class TrashcanController extends BasicCRUD {
  override find(call: Call, query: Query = {}): Promise<Page<Entry>> {
    return super.find(this.overTrash(call), {
      ...query,
      sort: query.sort?.length ? query.sort : lastDeletedFirst,
    });
  }

  override get(call: Call, id: Key): Promise<Entry> {
    return super.get(this.overTrash(call, id), id);
  }

  /** @internal Takes no lock: the restore or purge that follows takes its own. */
  override $load(call: Call, id: Key, { needs }: LoadOptions): Promise<Loaded> {
    return super.$load(this.overTrash(call, id), id, { needs });
  }

  override async update(call: Call, id: Key, { status }: Entry): Promise<Entry> {
    const { item } = await this.$load(call, id, { needs: ['u'] });
    if (status !== 'active') throw Problem.field('status', 'must be active, which restores the record');
    const { resource, row } = this.trash(call).origin(item[stampKey].row);
    await this.service.controller(resource.name).restore(call, row);
    return { ...item, status };
  }

  override async delete(call: Call, ids: Key | readonly Key[]): Promise<Entry[]> {
    // All are found first, because a purge hands its id to the record that had the same key before it.
    const found: Loaded['item'][] = [];
    for (const id of new Set([ids].flat())) found.push((await this.$load(call, id, { needs: ['d'] })).item);
    for (const entry of found) {
      const { resource, row } = this.trash(call).origin(entry[stampKey].row);
      await this.service.controller(resource.name).purge(call, row);
    }
    return found;
  }

  private trash({ caller }: Call, id?: Key): TrashQuery {
    const sources = [...this.service.resources.values()]
      .map((resource) => ({ resource, rights: this.service.access.rights(resource, caller) }))
      .filter(({ resource, rights }) => resource === this.resource || rights.may('d'));
    return new TrashQuery(sources, caller, id?.toString());
  }

  private overTrash(call: Call, id?: Key): Call {
    return readingRows(call, this.resource, (bind) => this.trash(call, id).sql(bind));
  }
}
