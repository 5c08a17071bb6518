import type { Call } from '../../crud/core/call.js';
import { keyText } from '../../crud/core/field-codec.js';
import { requirePageSize } from '../../http/input/list-query.js';
import { stringifyJson } from '../../support/json.js';
import type { Needs } from '../feature.js';
import type { ChangeLog } from './change-log.js';
import type { ChangeReader } from './change-reader.js';
import type { Change } from './change.js';

type HistoryCall = Call<{ query: { resource: string; key?: string; limit?: number; cursor_next?: string } }>;

/** Bounds the work for a caller who sees few of many entries. Their page may then be short, and still have a cursor. */
const stretchesMax = 50;

export class HistoryController {
  constructor(
    private readonly deps: Needs<'settings'>,
    private readonly log: ChangeLog,
    private readonly reader: ChangeReader,
  ) {}

  async listChanges({ caller, query }: HistoryCall): Promise<{ items: Change[]; cursor_next?: string }> {
    const { log, reader } = this;
    const { settings } = this.deps;
    const { limit = settings.page_size_default } = query;
    requirePageSize('limit', limit, settings);
    // A key that is unique only within a parent names no one record.
    const byKey = query.key !== undefined && reader.tracked.get(query.resource)?.identity.length === 1;
    const resource = reader.require(caller, query.resource, { byKey });
    const key = query.key === undefined ? undefined : keyText(resource.key, query.key);
    if (query.key !== undefined && key === undefined) return { items: [] };

    await log.catchUp();
    const { head } = log;
    const items: Change[] = [];
    let position = query.cursor_next === undefined ? await log.idBeforeFirst() : Number(query.cursor_next);
    for (let turn = 0, bytes = 0; position < head; turn++) {
      if (turn === stretchesMax || bytes > settings.page_bytes_max)
        return { items, cursor_next: String(position) };
      const stretch = await (key === undefined
        ? log.stretchAfter(position, [resource])
        : log.stretchOfKey(position, resource, key));
      const found = await reader.readAs(caller, stretch.entries, { byKey });
      items.push(...found);
      if (items.length > limit)
        return { items: items.slice(0, limit), cursor_next: String(items[limit - 1]?.id) };
      bytes += stringifyJson(found).length;
      position = stretch.end;
    }
    return { items };
  }
}
