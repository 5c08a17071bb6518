import type { SchemaObject, ValidateFunction } from 'ajv/dist/2020.js';
import type { Schema } from '../../document/model/model.js';
import { isOpen, propertiesOf, withVariants } from '../../document/model/variants.js';
import { checkedConstraints } from '../../document/model/schemas.js';

/** What the schemas around an alternative allow beside its own properties. */
interface Surroundings {
  names: readonly string[];
  open: boolean;
  enclosing: readonly Schema[];
}

/** A schema that is compiled by itself, when a value first reaches it. Others name it by its `id`. */
export interface Part {
  id: number;
  schema: Schema;
  around: Surroundings;
  /** How many further schemas may look at the value that it looks at, or at one member of that. */
  branches: number;
  /** Whether several ways can lead to it with the same value. */
  isShared: boolean;
  compiled: { first?: ValidateFunction; all?: ValidateFunction };
}

/** The keyword that stands for a part. `$ref` would not do, since Ajv cannot remember what a value gave there. */
export const partKeyword = 'x-part';
/** As `enum`, for many plain values. */
export const setKeyword = 'x-set';

const alone: Surroundings = { names: [], open: false, enclosing: [] };
/** Unions inside unions can surround one alternative in more ways than there is time for. */
const surroundingsMax = 64;
const longEnum = 16;

/** Turns the model's schemas into Ajv's, one part at a time. An object refuses members that no schema names. */
export class SchemaParts {
  readonly #byId: Part[] = [];
  readonly #bySchema = new Map<Schema, Map<string, Part>>();

  byId(id: number): Part {
    return this.#byId[id] as Part;
  }

  of(schema: Schema, around = alone): Part {
    const known = this.#bySchema.get(schema) ?? new Map<string, Part>();
    const key = around === alone ? '' : keyOf(schema, around);
    const part = known.get(key);
    if (part) return part;
    // The outermost union still refuses a member that none of its alternatives knows.
    const isNested = around.names.length > 0 || around.enclosing.length > 0;
    if (isNested && known.size >= surroundingsMax) return this.of(schema, { ...alone, open: true });

    const { oneOf = [], anyOf = [], not, patternProperties } = schema;
    const branches = oneOf.length + anyOf.length + Number(not !== undefined) + (patternProperties?.size ?? 0);
    const isShared = around === alone || branches > 0;
    const made = { id: this.#byId.length, schema, around, branches, isShared, compiled: {} };
    this.#byId.push(made);
    this.#bySchema.set(schema, known.set(key, made));
    return made;
  }

  convert(schema: Schema, around: Surroundings): SchemaObject {
    const referAll = (schemas?: Map<string, Schema>): SchemaObject | undefined =>
      schemas && Object.fromEntries([...schemas].map(([name, member]) => [name, this.#refer(member)]));
    const family = withVariants(schema);
    const own = [...(schema.properties?.keys() ?? [])];
    const stated = schema.additionalProperties;
    const open = around.open || (stated !== false && (own.length === 0 || isOpen(family)));

    const variants = (list: Schema[] | undefined, siblings: Schema[]): SchemaObject[] | undefined => {
      const ofSiblings = propertiesOf(siblings.flatMap(withVariants)).keys();
      const inside: Surroundings = {
        names: [...new Set([...around.names, ...own, ...ofSiblings])].sort(),
        open: around.open || Boolean(stated),
        enclosing: [...around.enclosing, schema],
      };
      // A subtype that extends its own parent's list of subtypes has already been chosen.
      if (list?.some((variant) => inside.enclosing.includes(variant))) return undefined;
      return list?.map((variant) => this.#refer(variant, inside));
    };
    const known = [...around.names, ...propertiesOf(family).keys()].map((name) => [name, true] as const);
    const isReadOnly = (name: string): boolean =>
      family.some(({ properties }) => properties?.get(name)?.readOnly);
    const isSet =
      schema.enum && schema.enum.length > longEnum && schema.enum.every((one) => Object(one) !== one);

    const converted: SchemaObject = {
      ...checkedConstraints(schema),
      type: schema.types,
      format: schema.format,
      [isSet ? setKeyword : 'enum']: schema.enum,
      properties:
        known.length > 0 ? { ...Object.fromEntries(known), ...referAll(schema.properties) } : undefined,
      required: schema.required?.filter((name) => !isReadOnly(name)),
      additionalProperties:
        typeof stated === 'object' ? this.#refer(stated) : (stated ?? (open ? undefined : false)),
      patternProperties: referAll(schema.patternProperties),
      items: schema.items && this.#refer(schema.items),
      prefixItems: schema.prefixItems?.map((item) => this.#refer(item)),
      oneOf: variants(schema.oneOf, schema.anyOf ?? []),
      anyOf: variants(schema.anyOf, [...(schema.anyOf ?? []), ...(schema.oneOf ?? [])]),
      not: schema.not && this.#refer(schema.not, { ...alone, open: true }),
    };
    return Object.fromEntries(Object.entries(converted).filter(([, keyword]) => keyword !== undefined));
  }

  /** A schema that holds no other is written out in place. */
  #refer(schema: Schema, around = alone): SchemaObject {
    const { properties, patternProperties, additionalProperties, items, prefixItems } = schema;
    const members = [properties, patternProperties, additionalProperties, items, prefixItems];
    const inner = [...members, schema.oneOf, schema.anyOf, schema.not];
    if (inner.every((keyword) => typeof keyword !== 'object')) return this.convert(schema, around);
    const { id, branches } = this.of(schema, around);
    const reference = { [partKeyword]: id };
    // By itself, Ajv would try every alternative before it looked at a lone type.
    return branches > 0 && schema.types ? { allOf: [{ type: schema.types }, reference] } : reference;
  }
}

/** Of the enclosing schemas, only those that are among its own alternatives make a difference to it. */
function keyOf(schema: Schema, { names, open, enclosing }: Surroundings): string {
  const chosen = withVariants(schema).flatMap((variant, index) => (enclosing.includes(variant) ? index : []));
  return JSON.stringify([open, names, chosen]);
}
