import { asText } from '../document/model/json.js';
import type { Schema } from '../document/model/model.js';
import { renamedValuesOf } from '../document/model/schemas.js';
import { stringifyJson } from '../support/json.js';
import { memoize } from '../support/memoize.js';

/**
 * What the values of a JSON column look like. The first part describes the whole value. Parts name each other by
 * position, since schemas may have cycles. Like a shape, it is stored, and every later version must be able to read it.
 */
export type Structure = Part[];

export interface Part {
  /** Absent when any type will do. */
  types?: string[];
  format?: string;
  maxLength?: number;
  /** Each as JSON text, as is `default`. */
  enum?: string[];
  default?: string;
  renamedFrom?: string;
  renamedValues?: [old: string, now: string][];
  members?: [name: string, part: number][];
  required?: string[];
  /** For the members beyond those that are named. `false` forbids them. */
  others?: number[] | false;
  items?: number;
  /** It has `uniqueItems`. Recorded only where items are renamed, so that earlier structures stay as they were. */
  isSet?: true;
  tuple?: number[];
  oneOf?: number[];
  anyOf?: number[];
  tag?: Tag;
}

/** The member whose value says which variant an object is. */
export interface Tag {
  name: string;
  /** For each of its values, places in the list of variants. */
  variants: [value: string, places: readonly number[]][];
  /** Otherwise it only decides between variants that fit equally well. */
  isStrict: boolean;
  /** It can have no other values. */
  isClosed: boolean;
}

/** The formats that have a column type of their own at the top level, and so are checked there too. */
const checkedFormats = new Set(['uuid', 'date', 'date-time', 'int32']);

export const structureOf = memoize((root: Schema): Structure => {
  const schemas = [root];
  const positions = new Map<unknown, number>([[root, 0]]);
  const positionOf = (schema: Schema): number => {
    // A field has a copy of its schema, which is the same part where a cycle leads back to the original.
    if (schema.constraints === root.constraints && schema.properties === root.properties) return 0;
    const key = isLeaf(schema) ? JSON.stringify(partOf(schema, positionOf)) : schema;
    if (!positions.has(key)) positions.set(key, schemas.push(schema) - 1);
    return positions.get(key) as number;
  };
  const parts: Part[] = [];
  for (const schema of schemas) parts.push(partOf(schema, positionOf));
  return JSON.parse(JSON.stringify(parts)) as Structure;
});

const anything: Schema = { constraints: {}, extensions: {} };

function isLeaf(schema: Schema): boolean {
  const { properties, additionalProperties, patternProperties, items, prefixItems, oneOf, anyOf } = schema;
  return !(properties ?? additionalProperties ?? patternProperties ?? items ?? prefixItems ?? oneOf ?? anyOf);
}

function partOf(schema: Schema, positionOf: (inner: Schema) => number): Part {
  const { types, format, properties, additionalProperties: additional, constraints, discriminator } = schema;
  const others = [...(schema.patternProperties?.values() ?? [])];
  if (additional) others.push(additional === true ? anything : additional);
  return {
    types: types?.toSorted(),
    format: checkedFormats.has(format ?? '') ? format : undefined,
    maxLength: typeof constraints.maxLength === 'number' ? constraints.maxLength : undefined,
    enum: schema.enum?.map(stringifyJson),
    default: schema.default == null ? undefined : stringifyJson(schema.default),
    renamedFrom: asText(schema.extensions['renamed-from']),
    renamedValues: renamedValuesOf(schema),
    members: properties && [...properties].map(([name, member]) => [name, positionOf(member)]),
    required: schema.required,
    others: others.length > 0 ? others.map(positionOf) : additional === false ? false : undefined,
    items: schema.items && positionOf(schema.items),
    isSet:
      (constraints.uniqueItems === true && schema.items && renamedValuesOf(schema.items) && true) ||
      undefined,
    tuple: schema.prefixItems?.map(positionOf),
    oneOf: schema.oneOf?.map(positionOf),
    anyOf: schema.anyOf?.map(positionOf),
    tag: discriminator && {
      name: discriminator.name,
      variants: [...discriminator.branches],
      isStrict: discriminator.isStrict,
      isClosed: discriminator.isStrict && discriminator.unnamed.length === 0,
    },
  };
}

/** The parts that together describe one place in a value. With none, anything may be there. */
export class Parts {
  constructor(
    private readonly structure: Structure,
    readonly positions: readonly number[] = [0],
  ) {}

  get all(): Part[] {
    return this.positions.map((position) => this.structure[position] as Part);
  }

  /** Whether an object may have members that are not named. */
  get isOpen(): boolean {
    const { all } = this;
    return (
      all.some(({ others }) => others) || all.every((one) => !one.members?.length && one.others !== false)
    );
  }

  get names(): string[] {
    return [...new Set(this.all.flatMap(({ members = [] }) => members.map(([name]) => name)))];
  }

  get others(): Parts {
    return this.at(this.all.flatMap(({ others }) => others || []));
  }

  get renamedFrom(): string | undefined {
    return this.all.find(({ renamedFrom }) => renamedFrom)?.renamedFrom;
  }

  get default(): string | undefined {
    return this.all.find((one) => one.default)?.default;
  }

  at(positions: readonly number[]): Parts {
    return new Parts(this.structure, [...new Set(positions)]);
  }

  member(name: string): Parts | undefined {
    const found = this.all.flatMap(({ members }) => members?.find(([own]) => own === name)?.[1] ?? []);
    return found.length > 0 ? this.at(found) : undefined;
  }

  /** Without an index, for any item. */
  item(index?: number): Parts {
    return this.at(
      this.all.flatMap(({ items = [], tuple = [] }) =>
        index === undefined ? [items, tuple].flat() : (tuple[index] ?? items),
      ),
    );
  }

  /** Whether an object needs a value for the member. One that may be `null` reads as that when it is absent. */
  needs(name: string): boolean {
    const isNullable = this.member(name)?.all.some(({ types }) => types?.includes('null'));
    return !isNullable && this.all.some(({ required }) => required?.includes(name));
  }

  /** These and their variants, to any depth: all of them, or those that `choose` picks for each part. */
  withVariants(choose = ({ oneOf = [], anyOf = [] }: Part): number[] => [...oneOf, ...anyOf]): Parts {
    const found = new Set(this.positions);
    for (const position of found) for (const one of choose(this.structure[position] as Part)) found.add(one);
    return this.at([...found]);
  }
}

/** A place in a value, by the name that messages and `--drop` know it by, such as `order.lines.tax`. */
export interface Path {
  label: string;
  /** The parts that described it before the change. */
  positions: readonly number[];
  outer?: Path;
}

/** Where a schema holds itself, each level has the name of the first, so that one `--drop` covers all depths. */
export function pathTo(label: string, parts: Parts, outer?: Path): Path {
  const { positions, all } = parts;
  const nesting = positions.filter((_, at) =>
    ['members', 'items', 'oneOf', 'anyOf', 'others'].some((key) => key in (all[at] as Part)),
  );
  for (let one = outer; one; one = one.outer)
    if (one.positions.some((position) => nesting.includes(position))) return one;
  return { label, positions, outer };
}
