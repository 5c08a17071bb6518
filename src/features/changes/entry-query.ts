import { refersToNewer } from '../../access/term-sql.js';
import type { ReadContext } from '../../crud/core/context.js';
import { decoderOf } from '../../crud/core/field-codec.js';
import { fieldSql } from '../../crud/core/field-sql.js';
import { areVisible } from '../../crud/core/hop.js';
import { entrancesTo, listedIn, reachOf, withoutPaths, type Reach } from '../../crud/core/reach.js';
import { trustedRights } from '../../access/rights.js';
import { isoTextSql, quoteText, type RawRow } from '../../database/sql.js';
import type { Field, Reference } from '../../document/model/model.js';
import { and, condition, isNull, not, TRUE, type Condition } from '../../sql/condition.js';
import { PlanBuilder, type Plan, type PlanInput, type SqlSubject } from '../../sql/plan.js';
import { columnName, Table } from '../../sql/table.js';
import type { Change } from './change.js';
import { decisiveReferences, pastContainersSql, releasedSql, reusesKeys } from './past-containers.js';
import { ShownFields, type Texts } from './shown-fields.js';

export interface EntryInput extends PlanInput {
  ids: readonly number[];
  /** Of callers who all have the same rights. */
  uids: readonly (string | null)[];
}

/** An entry as some of those callers see it. */
export interface Seen {
  change: Change;
  /** Their positions among `uids`. */
  by: number[];
}

/** Where those of `selectList` start, from 1. */
const firstColumn = 6;
/** It stands for a whole row too, so it must be no column's name. */
const current = '_current';
const forcedLive = quoteText(JSON.stringify({ [columnName('live')]: true }));

/**
 * Reads entries of one resource under one set of rights. The policy is asked about the record as it is now or last was,
 * as the write left it, and as it was before. Each is made from an image, with the present row for what that lacks.
 */
export class EntryQuery {
  readonly plan: Plan<EntryInput>;
  private readonly reach: Reach;
  private readonly fields: ShownFields;

  /** `byKey`: the caller has named the record, and so does not need the right to list it. */
  constructor(
    private readonly context: ReadContext,
    private readonly byKey: boolean,
  ) {
    const { resource, rights } = context;
    const entrances = entrancesTo(context, resource, { byKey: true, isDeclared: false });
    this.reach = reachOf(context, resource, withoutPaths(entrances), false);
    this.fields = new ShownFields(
      this.reach,
      rights === trustedRights ? undefined : entrances[0]?.operation?.reply.record,
    );
    this.plan = this.compile();
  }

  decode(row: RawRow): Seen {
    const { service, resource } = this.context;
    const [id, action, version, at, by, uid = null, after, before, ...keys] = row;
    const identity = resource.identity.map((field, index) => {
      const text = keys[index] ?? null;
      return [field.name, text === null ? null : decoderOf(field, service.cipher)(text)] as const;
    });
    const [now, was] = [after, before].map((texts) => JSON.parse(texts ?? '[]') as Texts) as [Texts, Texts];
    const changes = this.fields.changesBetween(action === 'create' ? undefined : was, now);
    const change = {
      id: Number(id),
      resource: resource.name,
      key: identity.pop()?.[1] as Change['key'],
      ...(identity.length > 0 && { within: Object.fromEntries(identity) }),
      action: action as Change['action'],
      version: Number(version),
      uid,
      at: at ?? '',
      changes,
    };
    return { change, by: (by ?? '').split(',').map(Number) };
  }

  private compile(): Plan<EntryInput> {
    const { service, resource } = this.context;
    const builder = new PlanBuilder<EntryInput>();
    const table = Table.of(resource);
    const stored = table.as(current);
    const recordOf = (image: string): string =>
      `jsonb_populate_record(${current}, ${image} || ${forcedLive})`;
    const atWrite = `jsonb_build_object(${quoteText(columnName('modified'))}, e.at)`;
    const judged = (image: string): string =>
      recordOf([image, ...this.followedRenames(image), atWrite].join(' || '));

    // The policy's SQL can be long, so each part of it is worked out once, however many fields go by it.
    const verdicts: string[] = [];
    const { columns, where } = this.selectList(
      (sql) => `seen.c${verdicts.includes(sql) ? verdicts.indexOf(sql) : verdicts.push(sql) - 1}`,
    );
    const select = (...conditions: Condition[]): string =>
      `SELECT ${verdicts.map((sql, index) => `${sql} AS c${index}`).join(', ')} WHERE ${and(...conditions, where)}`;
    const { groups } = service.access;
    const past = pastContainersSql(resource, groups, table.as('latest').modified);
    const isDeleted = condition(`${stored.isLive} IS NOT TRUE`);
    const seen = past ? `${select(stored.isLive)} UNION ALL (${past} ${select(isDeleted)})` : select();
    // In subqueries, so that one plan serves lists of any length and is not made again for each.
    const uids = `(SELECT ${builder.bind('text[]', (input) => input.uids)})`;
    const ids = `(SELECT ${builder.bind('bigint[]', (input) => input.ids)})::bigint[]`;

    return builder.build(`SELECT e.id, e.action, ${service.release.fenced(resource, 'e.version')},
        ${isoTextSql('e.at')}, string_agg((caller.position - 1)::text, ','), ${columns.join(', ')}
      FROM crudwright_change e
      LEFT JOIN ${stored.from} ON ${stored.rowId} = e.record_row
      CROSS JOIN LATERAL (SELECT e.image || coalesce(e.former, '{}') AS former,
        CASE WHEN ${stored.rowId} IS NOT NULL THEN '{}' ELSE (
          SELECT image FROM crudwright_any_change WHERE resource = e.resource AND record_row = e.record_row AND action = 'purge' LIMIT 1
        ) END AS latest OFFSET 0) images
      CROSS JOIN LATERAL ${recordOf('images.latest')} latest
      CROSS JOIN LATERAL ${recordOf('e.image')} new_values
      CROSS JOIN LATERAL ${recordOf('images.former')} old_values
      CROSS JOIN LATERAL ${judged('e.image')} new_record
      CROSS JOIN LATERAL ${judged('images.former')} old_record
      CROSS JOIN unnest(${uids}) WITH ORDINALITY caller (uid, position)
      CROSS JOIN LATERAL (SELECT * FROM (${seen}) either OFFSET 0) seen
      WHERE e.id = ANY (${ids}) AND images.latest IS NOT NULL
      GROUP BY e.id, ${columns.map((_, index) => index + firstColumn).join(', ')}`);
  }

  /** Who made the change, the `Texts` after it and before, and the record's identity. `once` stands in for what the policy decides. */
  private selectList(once: (sql: string) => string): { columns: string[]; where: Condition } {
    const { reach } = this;
    const { resource, rights } = this.context;
    const subjectAs = (alias: string): SqlSubject => ({
      row: Table.of(resource).as(alias),
      uid: 'caller.uid',
    });
    const [latest, after, before] = [subjectAs('latest'), subjectAs('new_record'), subjectAs('old_record')];
    const [newValues, oldValues] = [subjectAs('new_values'), subjectAs('old_values')];
    const all = (...conditions: Condition[]): Condition =>
      and(...conditions.map((one) => (one === TRUE ? one : condition(once(one)))));
    const isShown = (fields: Field[]): Condition =>
      all(areVisible(reach, fields, latest), areVisible(reach, fields, after));
    const when = (holds: Condition, value: string): string => `CASE WHEN ${holds} THEN ${value} END`;

    // Whoever writes a record is most often its owner.
    const aboutOwner = [...resource.fields.values()].filter(({ role }) => role?.startsWith('owner'));
    const namesWriter = rights === trustedRights ? TRUE : and(not(isNull('caller.uid')), isShown(aboutOwner));
    const wasReadable = all(this.wasReadable(before));
    const hasValues = and(
      condition("e.action IN ('create', 'update')"),
      not(isNull(Table.of(resource).as(current).rowId)),
    );
    const values = this.fields.list.map((field) => {
      const name = quoteText(field.recorded);
      const sawBefore = and(condition('e.former IS NOT NULL'), wasReadable, all(field.isVisible(before)));
      // To whom the record or the field is new, all of it is a change.
      const isNews = this.fields.needsAll
        ? TRUE
        : condition(`e.former ? ${name} OR (${sawBefore}) IS NOT TRUE`);
      const isVisible = all(field.isVisible(latest), field.isVisible(after), field.isKnown(after));
      const hasNew = and(hasValues, condition(`e.image ? ${name}`), isNews, isVisible);
      const textIn = (subject: SqlSubject, image: string): string => {
        const value = field.isLinks ? once(field.value(subject, image)) : field.value(subject, image);
        return `CASE WHEN ${value} IS NULL THEN '' ELSE concat('=', ${value}) END`;
      };
      return {
        after: when(hasNew, textIn(newValues, 'e.image')),
        before: when(and(hasNew, sawBefore, all(field.isKnown(before))), textIn(oldValues, 'images.former')),
      };
    });
    const textsOf = (side: 'after' | 'before'): string =>
      `to_json(ARRAY[${values.map((one) => one[side]).join(', ')}]::text[])::text`;
    const identity = resource.identity.map((field) =>
      when(isShown([field]), fieldSql(reach, field, newValues)),
    );
    return {
      columns: [when(namesWriter, 'e.uid'), textsOf('after'), textsOf('before'), ...identity],
      where: and(this.isReadable(latest), this.wasReadable(after)),
    };
  }

  private isReadable(subject: SqlSubject): Condition {
    return and(this.reach.allows(subject), this.byKey ? TRUE : listedIn(this.context).allows(subject));
  }

  /** Access to a parent or a group says nothing of an earlier one that had its key. */
  private wasReadable(subject: SqlSubject): Condition {
    const isReadable = this.isReadable(subject);
    if (isReadable === TRUE) return TRUE;
    return and(isReadable, ...this.reusedReferences().map((one) => not(refersToNewer(one, subject.row))));
  }

  private reusedReferences(): Reference[] {
    const { service, resource } = this.context;
    return decisiveReferences(resource, service.access.groups).filter(({ target }) => reusesKeys(target));
  }

  /** For each parent or group, SQL for the image's reference as it would be now, if that has been renamed since. */
  private followedRenames(image: string): string[] {
    return this.reusedReferences().map(({ fields, target }) => {
      const row = Table.of(target).as('_renamed');
      const names = fields.map((field) => quoteText(columnName(field)));
      const renamed = target.identity.map((field, index) => `${names[index]}, ${row.column(field)}`);
      const written = `(${image} ->> ${quoteText(columnName('modified'))})::timestamptz`;
      return `coalesce((SELECT jsonb_build_object(${renamed.join(', ')})
        FROM crudwright_change _release JOIN ${row.from} ON ${row.rowId} = _release.record_row
        WHERE _release.resource = ${quoteText(target.table)} AND _release.at >= ${written} AND ${row.created} <= e.at
          AND _release.released = ${releasedSql(names.map((name) => `${image} -> ${name}`).join(', '))}
        ORDER BY _release.id LIMIT 1), '{}')`;
    });
  }
}
