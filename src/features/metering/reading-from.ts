import type { Call } from '../../crud/call.js';
import { quoteName, type UnitOfWork } from '../../database/sql.js';
import type { Resource } from '../../document/model/model.js';

/** The bookkeeping of a row that is not stored, apart from `_row` and `_uid`. */
export const unstoredBookkeeping = `'secret'::text AS _privacy, 'active'::text AS _status, 0 AS _version,
  now() AS _created, now() AS _modified, TRUE AS _live, NULL::text AS _deleted_with`;

/**
 * The same call, except that its reads find the rows of `select` in place of the resource's table. Records that
 * are not stored there so get the policy, filters, sorting and paging of all others. `select` is given the
 * placeholder of `data`, as `jsonb`.
 */
export function readingFrom(
  call: Call,
  resource: Resource,
  select: (data: string) => string,
  data: unknown,
): Call {
  const read: UnitOfWork['read'] = ({ text }, values) => {
    const rows = select(`$${values.length + 1}::text::jsonb`);
    const statement = { text: `WITH ${quoteName(resource.table)} AS NOT MATERIALIZED (${rows}) ${text}` };
    return call.db.read(statement, [...values, JSON.stringify(data)]);
  };
  return { ...call, log: call.log, db: Object.assign(Object.create(call.db) as UnitOfWork, { read }) };
}
