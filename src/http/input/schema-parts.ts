import type { SchemaObject, ValidateFunction } from 'ajv/dist/2020.js';
import type { Schema } from '../../document/model/model.js';
import { isOpen, propertiesOf, withVariants } from '../../document/model/variants.js';
import { checkedConstraints } from '../../document/model/schemas.js';

/** What the enclosing schemas allow in a union's variant, beside its own properties. */
interface UnionContext {
  names: readonly string[];
  open: boolean;
  enclosing: readonly Schema[];
}

/** A schema that is compiled by itself, when a value first reaches it. Others name it by its `id`. */
export interface Part {
  id: number;
  schema: Schema;
  outer: UnionContext;
  /** How many further schemas may look at the value that it looks at, or at one member of that. */
  branches: number;
  /** Whether one value can reach it by several paths. */
  isShared: boolean;
  compiled: { first?: ValidateFunction; all?: ValidateFunction };
}

/** The keyword that refers to a part. Unlike with `$ref`, its result for a value can be cached. */
export const partKeyword = 'x-part';
/** As `enum`, for many plain values. */
export const setKeyword = 'x-set';

const noContext: UnionContext = { names: [], open: false, enclosing: [] };
/** With nested unions, one variant can have exponentially many contexts. */
const contextsMax = 64;
const longEnum = 16;

/** Turns the model's schemas into Ajv's, one part at a time. An object refuses members that no schema names. */
export class SchemaParts {
  readonly #byId: Part[] = [];
  readonly #bySchema = new Map<Schema, Map<string, Part>>();

  byId(id: number): Part {
    return this.#byId[id] as Part;
  }

  of(schema: Schema, outer = noContext): Part {
    const known = this.#bySchema.get(schema) ?? new Map<string, Part>();
    const key = outer === noContext ? '' : keyOf(schema, outer);
    const part = known.get(key);
    if (part) return part;
    // The outermost union still refuses a member that none of its alternatives knows.
    const isNested = outer.names.length > 0 || outer.enclosing.length > 0;
    if (isNested && known.size >= contextsMax) return this.of(schema, { ...noContext, open: true });

    const { oneOf = [], anyOf = [], not, patternProperties } = schema;
    const branches = oneOf.length + anyOf.length + Number(not !== undefined) + (patternProperties?.size ?? 0);
    const isShared = outer === noContext || branches > 0;
    const made = { id: this.#byId.length, schema, outer, branches, isShared, compiled: {} };
    this.#byId.push(made);
    this.#bySchema.set(schema, known.set(key, made));
    return made;
  }

  convert(schema: Schema, outer: UnionContext): SchemaObject {
    const referAll = (schemas?: Map<string, Schema>): SchemaObject | undefined =>
      schemas && Object.fromEntries([...schemas].map(([name, member]) => [name, this.#refer(member)]));
    const family = withVariants(schema);
    const own = [...(schema.properties?.keys() ?? [])];
    const stated = schema.additionalProperties;
    const open = outer.open || (stated !== false && (own.length === 0 || isOpen(family)));

    const variants = (list: Schema[] | undefined, siblings: Schema[]): SchemaObject[] | undefined => {
      const ofSiblings = propertiesOf(siblings.flatMap(withVariants)).keys();
      const inside: UnionContext = {
        names: [...new Set([...outer.names, ...own, ...ofSiblings])].sort(),
        open: outer.open || Boolean(stated),
        enclosing: [...outer.enclosing, schema],
      };
      // A subtype that extends its own parent's list of subtypes has already been chosen.
      if (list?.some((variant) => inside.enclosing.includes(variant))) return undefined;
      return list?.map((variant) => this.#refer(variant, inside));
    };
    const known = [...outer.names, ...propertiesOf(family).keys()].map((name) => [name, true] as const);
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
      not: schema.not && this.#refer(schema.not, { ...noContext, open: true }),
    };
    return Object.fromEntries(Object.entries(converted).filter(([, keyword]) => keyword !== undefined));
  }

  /** A schema that holds no other is written out in place. */
  #refer(schema: Schema, outer = noContext): SchemaObject {
    const { properties, patternProperties, additionalProperties, items, prefixItems } = schema;
    const members = [properties, patternProperties, additionalProperties, items, prefixItems];
    const inner = [...members, schema.oneOf, schema.anyOf, schema.not];
    if (inner.every((keyword) => typeof keyword !== 'object')) return this.convert(schema, outer);
    const { id, branches } = this.of(schema, outer);
    const reference = { [partKeyword]: id };
    // By itself, Ajv would try every alternative before it looked at a lone type.
    return branches > 0 && schema.types ? { allOf: [{ type: schema.types }, reference] } : reference;
  }
}

/** Of the enclosing schemas, only those that are among its own alternatives make a difference to it. */
function keyOf(schema: Schema, { names, open, enclosing }: UnionContext): string {
  const chosen = withVariants(schema).flatMap((variant, index) => (enclosing.includes(variant) ? index : []));
  return JSON.stringify([open, names, chosen]);
}
