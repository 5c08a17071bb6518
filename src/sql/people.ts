import type { FieldType } from '../document/model/field-type.js';
import type { Row } from './table.js';

/** A person's id in the type that a document gives it. Each person has one of each type, which never changes. */
export function personIdSql(type: FieldType, person: Row): string {
  if (type === 'string') return person.owner;
  return type === 'uuid' ? uuidFrom(person.owner) : person.rowId;
}

export function uuidFrom(text: string): string {
  return `overlay(overlay(md5(${text}) PLACING '4' FROM 13) PLACING '8' FROM 17)::uuid`;
}

/** Many people have their e-mail address as their name or username, and that is not for everyone to see. */
export function publicName({ alias }: Row): string {
  return `CASE WHEN strpos(${alias}.name, '@') = 0 THEN ${alias}.name END`;
}
