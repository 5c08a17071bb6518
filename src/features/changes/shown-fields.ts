import { decoderOf } from '../../crud/core/field-codec.js';
import { fieldSql } from '../../crud/core/field-sql.js';
import { areVisible, hopOf, joinOf } from '../../crud/core/hop.js';
import type { Reach } from '../../crud/core/reach.js';
import { quoteText } from '../../database/sql.js';
import type { Field, Schema } from '../../document/model/model.js';
import { followLinks, keyFieldOf } from '../../document/model/relations.js';
import { isOpen, isWriteOnlyIn, propertiesOf, withVariants } from '../../document/model/variants.js';
import { project } from '../../http/output/projection.js';
import { and, exists, FALSE, or, TRUE, type Condition } from '../../sql/condition.js';
import type { SqlSubject } from '../../sql/plan.js';
import { isUnset, Table } from '../../sql/table.js';
import { isObject, type Members } from '../../support/objects.js';
import { recordedName } from './tracked.js';

/** A recorded field that a reply would show. */
export interface ShownField {
  /** Its name in an entry's image. */
  recorded: string;
  /** So its value depends on the policy of their targets. */
  isLinks: boolean;
  /** The SQL of its value, from a row or from the image that the row was made of. */
  value(subject: SqlSubject, image: string): string;
  isVisible(subject: SqlSubject): Condition;
  /** Where it refers to a record, whether the caller may learn which. */
  isKnown(subject: SqlSubject): Condition;
  /** The members that a reply would have for that value: one, or those that an open schema lets in. */
  members(text: string | null): Members;
}

/** `record` is the schema of the reply that the caller would get. The service's own code has none. */
export function shownFields(reach: Reach, record: Schema | undefined): ShownField[] {
  const { service, resource } = reach;
  const variants = record ? withVariants(record) : [];
  const schemas = propertiesOf(variants);
  return [...resource.fields.values()].flatMap((field): ShownField | [] => {
    const stored = keyFieldOf(field);
    const recorded = recordedName(stored);
    const isExtras = field === resource.extras;
    const isShown = isExtras ? !record || isOpen(variants) : !field.implicit && reach.shows(field);
    if (recorded === undefined || !isShown || field.writeOnly || isWriteOnlyIn(variants, field.name))
      return [];
    const decode = decoderOf(stored, service.cipher);
    const schema = schemas.get(field.name);
    const related = field.shows?.relation.target.key.name;
    const shownAs = (value: unknown): unknown => {
      if (related === undefined) return schema ? project(schema, value) : value;
      return Array.isArray(value) ? value.map(shownAs) : { [related]: value };
    };
    const reference = resource.references.find(
      ({ fields, hidesKey }) => hidesKey && fields.at(-1) === stored,
    );
    return {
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
      members(text) {
        const value = text === null ? null : decode(text);
        if (!isExtras) return { [field.name]: value === null ? null : shownAs(value) };
        const members = Object.entries(isObject(value) ? value : {}).filter(
          ([name]) => !resource.fields.has(name),
        );
        const others = Object.fromEntries(members);
        const shown = (record ? project(record, others) : others) as Members;
        return Object.fromEntries(
          members.flatMap(([name]) => (Object.hasOwn(shown, name) ? [[name, shown[name]]] : [])),
        );
      },
    };
  });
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
