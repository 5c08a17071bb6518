import { isDeepStrictEqual } from 'node:util';
import { decoderOf } from '../../crud/core/field-codec.js';
import { fieldSql } from '../../crud/core/field-sql.js';
import { areVisible, hopOf, joinOf } from '../../crud/core/hop.js';
import type { Reach } from '../../crud/core/reach.js';
import { quoteText } from '../../database/sql.js';
import type { Field, Schema } from '../../document/model/model.js';
import { followLinks, keyFieldOf } from '../../document/model/relations.js';
import { withVariants } from '../../document/model/variants.js';
import { project } from '../../http/output/projection.js';
import { and, exists, FALSE, or, TRUE, type Condition } from '../../sql/condition.js';
import type { SqlSubject } from '../../sql/plan.js';
import { isUnset, Table } from '../../sql/table.js';
import { isObject, memberOf, setMember, type Members } from '../../support/objects.js';
import type { Change } from './change.js';
import { recordedName } from './tracked.js';

/** For each field: `null` if its value is not to be shown, `''` if it has none, or else `=` and PostgreSQL's text for it. */
export type Texts = (string | null)[];

interface ShownField {
  field: Field;
  /** Its name in an entry's image. */
  recorded: string;
  /** So its value depends on the policy of their targets. */
  isLinks: boolean;
  /** The SQL of its value, from a row or from the image that the row was made of. */
  value(subject: SqlSubject, image: string): string;
  isVisible(subject: SqlSubject): Condition;
  /** Where it refers to a record, whether the caller may learn which. */
  isKnown(subject: SqlSubject): Condition;
  decode(text: string): unknown;
}

/** The recorded fields of a resource that a reply could show. */
export class ShownFields {
  readonly list: ShownField[];
  /** What a reply has depends on the record's variant, which its unchanged fields may decide. */
  readonly needsAll: boolean;

  /** `record` is the schema of the reply that the caller would get. The service's own code has none. */
  constructor(
    private readonly reach: Reach,
    private readonly record: Schema | undefined,
  ) {
    const { fields, extras } = reach.resource;
    const shown = [...fields.values()].filter(
      (field) => !field.writeOnly && (field === extras || (!field.implicit && reach.shows(field))),
    );
    this.list = shown.flatMap((field) => describe(reach, field) ?? []);
    this.needsAll = record !== undefined && withVariants(record).length > 1;
  }

  /** `before` is absent for a new record. */
  changesBetween(before: Texts | undefined, after: Texts): Change['changes'] {
    const [from, to] = [this.asReply(before ?? []), this.asReply(after)];
    const unseen = this.list.filter((_, index) => before?.[index] === null).map(({ field }) => field);
    const { fields, extras } = this.reach.resource;
    const changes: Change['changes'] = {};
    for (const name of new Set([...Object.keys(to), ...Object.keys(from)])) {
      const [was, is] = [memberOf(from, name) ?? null, memberOf(to, name) ?? null];
      const isUnseen = unseen.includes((fields.get(name) ?? extras) as Field);
      if (!isDeepStrictEqual(was, is))
        setMember(changes, name, isUnseen ? { to: is } : { from: was, to: is });
    }
    return changes;
  }

  /** The members that a reply would have of these values, and none that it would make up. */
  private asReply(texts: Texts): Members {
    const { fields, extras } = this.reach.resource;
    const item: Members = {};
    for (const [index, { field, decode }] of this.list.entries()) {
      const value = texts[index] ? decode(texts[index].slice(1)) : undefined;
      if (field !== extras && value !== undefined) setMember(item, field.name, value);
      for (const [name, member] of field === extras && isObject(value) ? Object.entries(value) : [])
        if (!fields.has(name)) setMember(item, name, member);
    }
    if (!this.record) return item;
    const shown = Object.entries(project(this.record, item) as Members).filter(([name]) =>
      Object.hasOwn(item, name),
    );
    return Object.fromEntries(
      shown.map(([name, value]) => [name, fields.get(name)?.shows ? item[name] : value]),
    );
  }
}

function describe(reach: Reach, field: Field): ShownField | undefined {
  const stored = keyFieldOf(field);
  const recorded = recordedName(stored);
  if (recorded === undefined) return undefined;
  const decode = decoderOf(stored, reach.service.cipher);
  const relatedKey = field.shows?.relation.target.key.name;
  const asRelated = (key: unknown): unknown =>
    Array.isArray(key) ? key.map(asRelated) : { [relatedKey ?? '']: key };
  const reference = reach.resource.references.find(
    ({ fields, hidesKey }) => hidesKey && fields.at(-1) === stored,
  );
  return {
    field,
    recorded,
    isLinks: stored.links !== undefined,
    value: (subject, image) =>
      stored.links
        ? linksSql(reach, stored, subject, `${image} -> ${quoteText(recorded)}`)
        : fieldSql(reach, stored, subject),
    isVisible: (subject) => areVisible(reach, [field, stored], subject),
    isKnown(subject) {
      if (!reference) return TRUE;
      const { from, where } = joinOf(
        hopOf(reach, { kind: 'reference', reference, target: reference.target }, true),
        subject,
      );
      return or(isUnset(reference, subject.row), exists(from, where));
    },
    decode: relatedKey === undefined ? decode : (text) => asRelated(decode(text)),
  };
}

/** The keys of the linked rows, less those that are deleted or that a reply would not show. */
function linksSql(reach: Reach, field: Field, { uid }: SqlSubject, rows: string): string {
  const { target, followsPolicy } = field.links as NonNullable<Field['links']>;
  const row = Table.of(target).as('_linked');
  const isReadable = !followsPolicy
    ? TRUE
    : reach.rights.reaches(target)
      ? hopOf(reach, followLinks(field), true).allows({ row, uid })
      : FALSE;
  return `(SELECT coalesce(jsonb_agg(${row.column(target.key)} ORDER BY _link.position), '[]')
    FROM jsonb_array_elements_text(${rows}) WITH ORDINALITY _link (target, position)
    JOIN ${row.from} ON ${row.rowId} = _link.target::bigint WHERE ${and(row.isLive, isReadable)})`;
}
