import type { MarkPath } from '../../document/model/model.js';
import { personExtensionIn } from '../../document/model/relations.js';
import { eq, exists, FALSE, or, type Condition } from '../../sql/condition.js';
import { personIdSql } from '../../sql/people.js';
import type { SqlSubject } from '../../sql/plan.js';
import { Table, type Row } from '../../sql/table.js';
import { isObject, type Members } from '../../support/objects.js';
import { Problem } from '../../support/problem.js';
import type { ReadContext } from '../core/context.js';
import { hasMarkSql, ownerProfileOf } from '../core/people-sql.js';
import { nameOf } from '../core/problems.js';
import type { View } from '../core/view.js';
import { markFilter, type FieldPath } from './field-path.js';

/** One `$marked` of a filter. */
export interface MarkTest {
  /** All that its SQL depends on. */
  shape: string;
  /** Names the person, unless that is the caller. */
  value: string | null;
  sql(context: ReadContext, subject: SqlSubject, bind: (type: string) => string): Condition;
}

/** `test` is the name of a mark, or `{ mark, by }` with the username or the id of someone else. */
export function parseMarkTest(view: View, { name, hops, field }: FieldPath, test: unknown): MarkTest {
  const label = `filter.${name}`;
  const { resource: last, rights: lastRights } = hops.at(-1) ?? view;
  const isOwner = field.role === 'ownerRecord';
  const resource = isOwner ? personExtensionIn(view.service.resources.values()) : last;
  const { mark: markName, by, ...others } = isObject(test) ? test : { mark: test };
  const mark = typeof markName === 'string' && resource?.marks.get(markName);
  if (!resource || !mark)
    throw Problem.field(label, `must name a mark of ${isOwner ? 'a person' : nameOf(last)}`);
  const kind = isObject(test) && 'by' in test ? kindOf(by) : 'caller';
  if (!kind || Object.keys(others).length > 0)
    throw Problem.field(label, 'must be the name of a mark, or have "mark" and a username or an id as "by"');

  // Who has marked a record also tells how many have.
  const hidden = [...(isOwner ? lastRights.on(resource) : lastRights).hiddenFields];
  const isCountHidden = hidden.some(({ total }) => total && 'mark' in total && total.mark === mark);
  if (kind !== 'caller' && !view.caller.trusted && (!mark.isPublic || isCountHidden))
    throw Problem.field(label, `cannot ask for another person's mark, since ${mark.name} is not public`);

  return {
    shape: JSON.stringify([name, mark.name, kind]),
    value: kind === 'caller' ? null : String(by),
    sql(context, subject, bind) {
      const isMeant =
        kind === 'caller' ? undefined : (person: Row): Condition => isNamed(person, kind, bind('text'));
      if (!isOwner) return hasMarkSql(mark, subject, isMeant);
      const { target, from, where } = ownerProfileOf(context, resource, subject);
      return exists(from, where, hasMarkSql(mark, target, isMeant));
    },
  };
}

type NameKind = 'int64' | 'uuid' | 'string';

function kindOf(by: unknown): NameKind | undefined {
  if (Number.isSafeInteger(by)) return 'int64';
  if (typeof by !== 'string' || by.includes('\0')) return undefined;
  return /^[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}$/.test(by) ? 'uuid' : 'string';
}

/** An address names nobody, so that no filter tells whose it is. */
function isNamed(person: Row, kind: NameKind, name: string): Condition {
  if (kind === 'int64') return eq(personIdSql(kind, person), `${name}::bigint`);
  const account = Table.builtin('account').as('account');
  const named = `SELECT ${account.owner} FROM ${account.from}
    WHERE lower(account.name) = lower(${name}) AND strpos(${name}, '@') = 0 AND ${account.isLive}`;
  return or(
    eq(person.owner, `ANY (ARRAY(${named}) || ${name})`),
    kind === 'uuid' ? eq(`${personIdSql(kind, person)}::text`, name) : FALSE,
  );
}

/** The filter for the records on which the caller, or the person `by`, has a mark. */
export function filterByMark({ mark, through }: MarkPath, by?: unknown): Members {
  const test = by === undefined ? mark.name : { mark: mark.name, by };
  return { [through === undefined ? markFilter : `${through}.${markFilter}`]: test };
}
