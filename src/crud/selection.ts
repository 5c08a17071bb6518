import type { Rights, SqlSubject } from '../access/rights.js';
import type { RawRow } from '../database/sql.js';
import type { Field, Resource } from '../document/model.js';
import type { AESEncrypt } from '../support/aes-encrypt.js';
import { isObject, memberOf, setMember } from '../support/objects.js';
import { decoderOf } from './field-codec.js';
import { fieldSql } from './field-sql.js';
import { stampKey, type Stamp, type StampedItem } from './stamp.js';

interface Shown {
  field: Field;
  decode: (text: string) => unknown;
  nullable: boolean;
  derived: boolean;
  /** Where the row says whether the field is visible, if that depends on the record. */
  visibleAt?: number;
}

const firstField = 2;

/** The columns that one caller reads of a record, and how a row of them becomes an item. */
export class Selection {
  readonly sql: string;
  /** The number of columns. A statement may select more after them. */
  readonly width: number;
  private readonly shown: Shown[] = [];
  private readonly embedded: Field[];

  constructor(
    private readonly resource: Resource,
    { rights, subject, trusted }: { rights: Rights; subject: SqlSubject; trusted: boolean },
    cipher: AESEncrypt,
  ) {
    const fields = [...resource.fields.values()].filter((field) => trusted || !field.writeOnly);
    const values: string[] = [];
    const flags: string[] = [];
    for (const field of fields) {
      const value = fieldSql(resource, field, rights, subject);
      const visible = rights.concealed.has(field) ? rights.visible(field, subject) : undefined;
      values.push(visible ? `CASE WHEN ${visible} THEN ${value} END` : value);
      this.shown.push({
        field,
        decode: decoderOf(field, cipher),
        nullable: field.schema.types?.includes('null') ?? false,
        derived: Boolean(field.lookup ?? field.links) || field.role === 'ownerName',
        visibleAt: visible ? firstField + fields.length + flags.push(`(${visible})`) - 1 : undefined,
      });
    }
    const columns = [`${subject.row}._row`, `${subject.row}._version`, ...values, ...flags];
    this.sql = columns.join(', ');
    this.width = columns.length;
    this.embedded = fields.filter(({ embeddedIn }) => embeddedIn);
  }

  decode(row: RawRow): StampedItem {
    const stamp: Stamp = { row: row[0] as string, version: row[1] as string, derived: '' };
    const item: StampedItem = { [stampKey]: stamp };
    let column = firstField;
    for (const { field, decode, nullable, derived, visibleAt } of this.shown) {
      const text = row[column++] ?? null;
      if (visibleAt !== undefined && row[visibleAt] !== 't') {
        (stamp.hidden ??= []).push(field.name);
        stamp.derived += `\0${column}`;
      } else if (text === null) {
        if (nullable) setMember(item, field.name, null);
      } else if (field === this.resource.extras) {
        this.spread(decode(text), item);
      } else {
        setMember(item, field.name, decode(text));
        if (derived) stamp.derived += `\0${text}`;
      }
    }
    for (const field of this.embedded) embed(field, item);
    return item;
  }

  private spread(extras: unknown, item: StampedItem): void {
    if (!isObject(extras)) return;
    for (const [name, value] of Object.entries(extras)) {
      // A field that the document has gained since takes the name.
      if (!this.resource.fields.has(name)) setMember(item, name, value);
    }
  }
}

/** Shows a field where clients look for it, as `metadata.name`. */
function embed({ name, embeddedIn }: Field, item: StampedItem): void {
  const value = memberOf(item, name);
  if (!embeddedIn || value === undefined || item[stampKey].hidden?.includes(embeddedIn.field.name)) return;
  const holder = memberOf(item, embeddedIn.field.name);
  setMember(item, embeddedIn.field.name, { ...(isObject(holder) && holder), [embeddedIn.member]: value });
}
