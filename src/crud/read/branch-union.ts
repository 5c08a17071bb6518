import type { Branch } from '../../access/rights.js';
import { and, condition } from '../../sql/condition.js';
import type { Row } from '../../sql/table.js';

const lastRow = '9223372036854775807';

/** The rows of all branches. No index serves an OR of owner, groups and privacy in order, but each branch has one. */
export function unionSql(branches: readonly Branch[], select: (branch: Branch) => string): string {
  return branches
    .map((branch) => (branch.each ? inEachGroup(branch.each, select(branch)) : `(${select(branch)})`))
    .join(' UNION ');
}

/**
 * Narrows a branch to the rows that can be among its first `reach`, given a query for those in order of creation.
 * A small sample of each group gives an upper bound, so that a caller in many groups does not read a page from
 * each.
 */
export function bounded(branch: Branch, row: Row, reach: string, firstRows: string): Branch {
  const { each } = branch;
  if (!each) return branch;
  const share = `(SELECT (${reach}) / greatest(count(*), 1) + 1 FROM ${each})`;
  const samples = inEachGroup(each, `SELECT * FROM (${firstRows}) firsts LIMIT ${share}`);
  const last = `coalesce((${samples} ORDER BY 1 LIMIT 1 OFFSET ${reach} - 1), ${lastRow})`;
  return {
    ...branch,
    // OFFSET keeps the planner from moving it into the loop over the groups.
    each: `(SELECT ${last} AS last OFFSET 0) AS _bound, ${each}`,
    condition: and(branch.condition, condition(`${row.rowId} <= _bound.last`)),
  };
}

function inEachGroup(each: string, query: string): string {
  return `SELECT found.* FROM ${each}, LATERAL (${query}) found`;
}
