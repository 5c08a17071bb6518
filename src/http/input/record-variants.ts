import type { Field, Operation, Resource, Schema } from '../../document/model/model.js';
import { branchesOf, propertiesOf } from '../../document/model/schemas.js';
import { isWriteOnlyIn, schemasFor, withVariants } from '../../document/model/variants.js';
import { memberOf, type Members } from '../../support/objects.js';
import { Problem, type FieldError } from '../../support/problem.js';
import type { Validator } from './validator.js';

/**
 * Refuses changes after which the record would fit none of its variants. A fault that it has already, as after a
 * change of the document, does not stop changes to other fields.
 */
export function requireVariant(
  whole: Schema,
  resource: Resource,
  { stored, changes }: { stored: Members; changes: Members },
  validator: Validator,
): void {
  const before = asSent(whole, resource, stored);
  const after = asSent(whole, resource, { ...stored, ...changes });
  const faults = validator.faultsIn(whole, after);
  const old = faults.length > 0 ? validator.faultsIn(whole, before) : [];
  const isNew = ({ field, message }: FieldError): boolean =>
    Object.hasOwn(changes, field.split('.')[0] ?? '') ||
    !old.some((one) => one.field === field && one.message === message);
  if (faults.some(isNew)) throw Problem.fields(faults);

  const [was, is] = [schemasFor(whole, before), schemasFor(whole, after)];
  const revealed = Object.keys(after).find(
    (name) => !Object.hasOwn(changes, name) && isWriteOnlyIn(was, name) && !isWriteOnlyIn(is, name),
  );
  if (revealed !== undefined)
    throw Problem.field(revealed, 'is write-only in the present variant, so it must be set anew or to null');
}

/** The members of a record that a client would send. An empty column is an omitted member, unless one is required. */
function asSent(whole: Schema, { fields }: Resource, record: Members): Members {
  const family = withVariants(whole);
  const isSent = ([name, value]: [string, unknown]): boolean => {
    const property = propertiesOf(whole).get(name);
    if (fields.has(name) && (!property || (property.readOnly && name !== whole.discriminator?.name)))
      return false;
    const takesNull = (one: Schema): boolean =>
      one.required?.includes(name) === true && (one.properties?.get(name)?.types?.includes('null') ?? false);
    return value !== null || family.some(takesNull);
  };
  return Object.fromEntries(Object.entries(record).filter(isSent));
}

/**
 * The fields that a replace clears, given the `omitted` ones. A write-only field stays only if the record's new
 * variant has it as that.
 */
export function omittedInVariant({ body, resource }: Operation, record: Members, omitted: Field[]): Field[] {
  const schema = body?.record;
  if (!schema?.borrowed || branchesOf(schema).length === 0) return omitted;
  const [, ...chosen] = schemasFor(schema, record, { isSure: true });
  if (chosen.length === 0) return omitted;
  const isForeign = ({ name, writeOnly, required }: Field): boolean =>
    writeOnly &&
    !required &&
    schema.borrowed?.has(name) === true &&
    memberOf(record, name) === undefined &&
    !chosen.flatMap(withVariants).some((one) => one.properties?.has(name));
  const foreign = [...(resource as Resource).fields.values()].filter(isForeign);
  return [...omitted.filter(({ name }) => !isWriteOnlyIn(chosen, name)), ...foreign];
}
