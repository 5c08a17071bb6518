import type { ErrorObject, SchemaObject, ValidateFunction } from 'ajv/dist/2020.js';
import type { Schema } from '../../document/model/model.js';
import { isOpen, propertiesOf, tagIn, withVariants } from '../../document/model/variants.js';
import type { Discriminator } from '../../document/model/schema.js';
import { checkedConstraints } from '../../document/model/schemas.js';
import { isObject } from '../../support/objects.js';

/** What the enclosing schemas allow in a union's variant, beside its own properties. */
interface UnionContext {
  names: readonly string[];
  /** The members of a record's other variants. They may only be null. */
  foreign: readonly string[];
  open: boolean;
  enclosing: readonly Schema[];
}

/** A schema that is compiled by itself, when a value first reaches it. Others name it by its `id`. */
export interface Part {
  id: number;
  convert: () => SchemaObject;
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
/** Holds a `Choice`, in place of the union that a discriminator decides. */
export const choiceKeyword = 'x-choice';
/** Refuses all but null. */
export const foreignKeyword = 'x-foreign';

/** Gives the id of the part that a value has to fit, or what is wrong with its tag. */
export type Choice = (value: unknown) => number | ErrorObject[];

const noContext: UnionContext = { names: [], foreign: [], open: false, enclosing: [] };
/** With nested unions, one variant can have exponentially many contexts. */
const contextsMax = 64;
const longEnum = 16;

/** Turns the model's schemas into Ajv's, one part at a time. */
export class SchemaParts {
  readonly #byId: Part[] = [];
  readonly #bySchema = new Map<Schema, Map<string, Part>>();

  /** `unknownMembers`: what becomes of those that no schema of their object names. */
  constructor(private readonly unknownMembers: 'fail' | 'pass' = 'fail') {}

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
    const skipped = schema.discriminator ? Math.max(0, (schema.oneOf ?? anyOf).length - 1) : 0;
    const variants = oneOf.length + anyOf.length - skipped;
    const branches = variants + Number(not !== undefined) + (patternProperties?.size ?? 0);
    const made = this.#add(() => this.#convert(schema, outer), branches, outer === noContext || branches > 0);
    this.#bySchema.set(schema, known.set(key, made));
    return made;
  }

  #add(convert: Part['convert'], branches: number, isShared: boolean): Part {
    const part = { id: this.#byId.length, convert, branches, isShared, compiled: {} };
    this.#byId.push(part);
    return part;
  }

  #convert(schema: Schema, outer: UnionContext): SchemaObject {
    const referAll = (schemas?: Map<string, Schema>): SchemaObject | undefined =>
      schemas && Object.fromEntries([...schemas].map(([name, member]) => [name, this.#refer(member)]));
    const family = withVariants(schema);
    const own = [...(schema.properties?.keys() ?? [])];
    const stated = schema.additionalProperties;
    const open = outer.open || (stated !== false && (own.length === 0 || isOpen(family)));

    const isClosed = this.unknownMembers === 'fail' && !(stated ?? open);
    const others = typeof stated === 'object' ? this.#refer(stated) : isClosed ? false : undefined;

    const known = [
      ...(others === false ? outer.foreign : []).map((name) => [name, { [foreignKeyword]: true }] as const),
      ...[...outer.names, ...propertiesOf(family).keys()].map((name) => [name, true] as const),
    ];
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
        known.length > 0
          ? { ...Object.fromEntries<unknown>(known), ...referAll(schema.properties) }
          : undefined,
      required: schema.required?.filter((name) => !isReadOnly(name)),
      additionalProperties: others,
      patternProperties: referAll(schema.patternProperties),
      items: schema.items && this.#refer(schema.items),
      prefixItems: schema.prefixItems?.map((item) => this.#refer(item)),
      ...this.#union(schema, 'oneOf', outer),
      ...this.#union(schema, 'anyOf', outer),
      not: schema.not && this.#refer(schema.not, { ...noContext, open: true }),
    };
    return Object.fromEntries(Object.entries(converted).filter(([, keyword]) => keyword !== undefined));
  }

  #union(schema: Schema, keyword: 'oneOf' | 'anyOf', outer: UnionContext): SchemaObject {
    const { oneOf = [], anyOf = [], discriminator } = schema;
    const list = schema[keyword];
    // A subtype that extends its own parent's list of subtypes has already been chosen.
    if (!list || list.some((variant) => variant === schema || outer.enclosing.includes(variant))) return {};
    const plain = (): SchemaObject => {
      const siblings = keyword === 'oneOf' ? anyOf : [...anyOf, ...oneOf];
      const [loose, closed] = [false, true].map((isExact) => contextIn(schema, outer, siblings, isExact));
      const variants = list.map((one) =>
        this.#refer(one, one.additionalProperties === false ? closed : loose),
      );
      // Variants that differ only by their members' names all fit, once they take each other's.
      const overlaps = keyword === 'oneOf' && this.unknownMembers === 'pass';
      return overlaps ? { allOf: [{ anyOf: variants }] } : { [keyword]: variants };
    };
    if (!discriminator || list !== (schema.oneOf ?? anyOf)) return plain();

    const inside = contextIn(schema, outer, keyword === 'oneOf' ? anyOf : [], true);
    const partOf = (positions: readonly number[]): number => {
      const branches = positions.flatMap((position) => list[position] ?? []);
      if (branches.length === 1) return this.of(branches[0] as Schema, inside).id;
      return this.#add(
        () => ({ anyOf: branches.map((one) => this.#refer(one, inside)) }),
        branches.length,
        true,
      ).id;
    };
    const needsTag = list.every(
      ({ types, required, properties }) =>
        types?.includes('object') === false ||
        (required?.includes(discriminator.name) && !properties?.get(discriminator.name)?.readOnly),
    );
    const undecided = this.#add(plain, list.length, true).id;
    return { [choiceKeyword]: choiceOf(discriminator, { partOf, undecided, needsTag }) };
  }

  /** A schema that holds no other is written out in place. */
  #refer(schema: Schema, outer = noContext): SchemaObject {
    const { properties, patternProperties, additionalProperties, items, prefixItems } = schema;
    const members = [properties, patternProperties, additionalProperties, items, prefixItems];
    const inner = [...members, schema.oneOf, schema.anyOf, schema.not];
    if (inner.every((keyword) => typeof keyword !== 'object')) return this.#convert(schema, outer);
    const { id, branches } = this.of(schema, outer);
    const reference = { [partKeyword]: id };
    // By itself, Ajv would try every alternative before it looked at a lone type.
    return branches > 0 && schema.types ? { allOf: [{ type: schema.types }, reference] } : reference;
  }
}

/** With `isExact`, a variant of a record does not get the members that only other variants have. */
function contextIn(schema: Schema, outer: UnionContext, siblings: Schema[], isExact: boolean): UnionContext {
  const foreign = new Set(isExact ? schema.borrowed?.keys() : []);
  const own = [...(schema.properties?.keys() ?? [])].filter((name) => !foreign.has(name));
  const ofSiblings = propertiesOf(siblings.flatMap(withVariants)).keys();
  const tag = isExact ? (schema.discriminator?.name ?? []) : [];
  return {
    names: [...new Set([...outer.names, ...own, ...ofSiblings].concat(tag))].sort(),
    foreign: [...outer.foreign, ...foreign],
    open: outer.open || Boolean(schema.additionalProperties),
    enclosing: [...outer.enclosing, schema],
  };
}

/** `undecided` is the part that judges the union as if it had no discriminator. */
function choiceOf(
  discriminator: Discriminator,
  {
    partOf,
    undecided,
    needsTag,
  }: { partOf: (positions: readonly number[]) => number; undecided: number; needsTag: boolean },
): Choice {
  const { name, branches, unnamed, untagged, isStrict } = discriminator;
  const error = (keyword: string, instancePath: string, params: object): ErrorObject[] => [
    { keyword, instancePath, schemaPath: '', params },
  ];
  const pointer = `/${name.replaceAll('~', '~0').replaceAll('/', '~1')}`;
  const unknown =
    unnamed.length > 0 ? partOf(unnamed) : error('enum', pointer, { allowedValues: [...branches.keys()] });
  const missing = needsTag ? error('required', '', { missingProperty: name }) : undecided;
  const withoutTag = untagged === undefined ? missing : partOf([untagged]);
  const parts = new Map([...branches].map(([tag, positions]) => [tag, partOf(positions)]));
  return (value) => {
    if (!isObject(value)) return undecided;
    const tag = tagIn(value, discriminator);
    return tag === undefined ? withoutTag : (parts.get(tag) ?? (isStrict ? unknown : undecided));
  };
}

/** Of the enclosing schemas, only those that are among its own alternatives make a difference to it. */
function keyOf(schema: Schema, { names, foreign, open, enclosing }: UnionContext): string {
  const chosen = withVariants(schema).flatMap((variant, index) => (enclosing.includes(variant) ? index : []));
  return JSON.stringify([open, names, foreign, chosen]);
}
