import type { Operation, Schema } from '../../document/model/model.js';
import { fieldsInPath } from '../../document/model/relations.js';
import { innerMembers } from '../../document/model/schemas.js';
import {
  schemasFor,
  itemsOf,
  additionalPropertiesIn,
  propertiesOf,
  propertyIn,
  withVariants,
} from '../../document/model/variants.js';
import { memoize } from '../../support/memoize.js';
import { isObject, memberOf, type Members } from '../../support/objects.js';
import { Problem } from '../../support/problem.js';
import { tooManySteps } from './validator.js';

const hasReadOnly = memoize((schema: Schema) => innerMembers(schema).some(([, { readOnly }]) => readOnly));

/** Removes read-only members from a body, in place, so that a client can send back a record as it fetched it. */
export function dropReadOnly(
  schema: Schema,
  value: unknown,
  { isRecord, stepsMax }: { isRecord: (value: Members) => boolean; stepsMax: number },
): void {
  let steps = 0;
  const visit = (described: Schema | undefined, member: unknown, insideRecord: boolean): void => {
    if (!described || typeof member !== 'object' || member === null || !hasReadOnly(described)) return;
    if ((steps += withVariants(described).length) > stepsMax) throw tooManySteps('body', stepsMax);
    if (Array.isArray(member)) {
      const items = itemsOf(described, member);
      for (const item of member) visit(items, item, insideRecord);
    } else if (isObject(member)) {
      const schemas = schemasFor(described, member);
      const others = additionalPropertiesIn(schemas);
      const isInside = insideRecord || isRecord(member);
      for (const name of Object.keys(member)) {
        const property = propertyIn(schemas, name);
        // The id of an object inside a record says which one is meant, and the server cannot know that.
        const isReadOnly = property?.readOnly ?? (described.discriminator && isReadOnlyIn(schemas, name));
        if (isReadOnly && !(insideRecord && name === 'id')) delete member[name];
        else visit(property ?? others, member[name], isInside);
      }
    }
  };
  visit(schema, value, false);
}

/** A subtype may say so of a member that its base has too. */
function isReadOnlyIn(schemas: readonly Schema[], name: string): boolean {
  return schemas.some(({ properties }) => properties?.get(name)?.readOnly);
}

/** The fields of a resource that one operation's request schema does not declare. */
export class UndeclaredFields {
  private readonly ignored: string[] = [];
  private readonly refused: string[] = [];

  constructor({ resource, body, ancestors, scope, keyFrom }: Operation) {
    const known = propertiesOf(body?.record ? withVariants(body.record) : []);
    const inPath = fieldsInPath({ ancestors, scope });
    for (const field of resource?.fields.values() ?? []) {
      if (known.has(field.name)) continue;
      const isServerSet =
        field.readOnly || inPath.includes(field) || (field === resource?.key && keyFrom !== undefined);
      (isServerSet ? this.ignored : this.refused).push(field.name);
    }
  }

  /** Drops those that the server fills. The others must not slip in as additional properties, unvalidated. */
  check(record: Members): void {
    for (const name of this.ignored) if (Object.hasOwn(record, name)) delete record[name];
    const refused = this.refused.find((name) => memberOf(record, name) !== undefined);
    if (refused !== undefined) throw Problem.field(refused, 'is not a field that this operation takes');
  }
}
