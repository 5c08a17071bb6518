import type { Call } from '../../crud/call.js';
import { quoteName, type UnitOfWork } from '../../database/sql.js';
import type { Resource } from '../../document/model/model.js';

/**
 * The same call, except that its reads find the rows of `select` in place of the resource's table. Records that
 * are not stored there so get the policy, filters, sorting and paging of all others. `bind` gives a placeholder
 * for a value.
 */
export function readingRows(
  call: Call,
  resource: Resource,
  select: (bind: (value: unknown) => string) => string,
): Call {
  const read: UnitOfWork['read'] = ({ text }, given) => {
    const values = [...given];
    const rows = select((value) => `$${values.push(value)}`);
    return call.db.read(
      { text: `WITH ${quoteName(resource.table)} AS NOT MATERIALIZED (${rows}) ${text}` },
      values,
    );
  };
  return { ...call, log: call.log, db: Object.assign(Object.create(call.db) as UnitOfWork, { read }) };
}
