import type { JsonType, Schema } from '../../document/model/model.js';
import type { NameAllocator } from './name-allocator.js';
import { block, docComment, literal, memberName, pascalCase } from './source-text.js';

/** An input has no read-only members, and an output no write-only ones. */
type Direction = 'Input' | 'Output';

/** One member of an object type or interface. */
export function member(name: string, type: string, required = true, description?: string): string {
  return `${docComment(description)}${memberName(name)}${required ? '' : '?'}: ${type};`;
}

/** `others` is the type of any further members. */
export function objectType(members: readonly string[], others?: string): string {
  return block(others ? [...members, `[name: string]: ${others};`] : members);
}

export function union(types: readonly string[]): string {
  return types.includes('unknown') ? 'unknown' : [...new Set(types)].join(' | ') || 'never';
}

/** Turns schemas into TypeScript types. Those with a name, and those in a cycle, are declared once. */
export class TypeWriter {
  readonly #names = { Input: new Map<object, string>(), Output: new Map<object, string>() };
  readonly #declared: { name: string; schema: Schema; direction: Direction }[] = [];
  readonly #open = new Set<Schema>();

  constructor(private readonly typeNames: NameAllocator) {}

  typeOf(schema: Schema, direction: Direction): string {
    if (schema.enum?.every(isScalar)) return union(schema.enum.map(literal));
    const isStructure = Boolean(schema.properties?.size || schema.oneOf || schema.anyOf);
    const declared = this.#open.has(schema) || (schema.name !== undefined && isStructure);
    const type = declared ? this.#nameOf(schema, direction) : this.#describe(schema, direction);
    return schema.types?.includes('null') ? union(type === 'never' ? ['null'] : [type, 'null']) : type;
  }

  memberOf(name: string, schema: Schema, direction: Direction, required: boolean): string {
    return member(name, this.typeOf(schema, direction), required, schema.description);
  }

  /** The declarations that the types written so far need. */
  declarations(): string[] {
    const texts: string[] = [];
    // Describing one may add further ones to the list.
    for (const { name, schema, direction } of this.#declared) {
      const type = this.#describe(schema, direction);
      texts.push(`${docComment(schema.description)}export type ${name} = ${type};`);
    }
    return texts;
  }

  #nameOf(schema: Schema, direction: Direction): string {
    // A reference that adds a description or `nullable` is a copy with the same members.
    const identity = schema.properties ?? schema.oneOf ?? schema.anyOf ?? schema;
    let name = this.#names[direction].get(identity);
    if (name === undefined) {
      name = this.typeNames.claim(`${pascalCase(schema.name ?? 'Nested')}${direction}`);
      this.#names[direction].set(identity, name);
      this.#declared.push({ name, schema, direction });
    }
    return name;
  }

  /** The type without its `null`. */
  #describe(schema: Schema, direction: Direction): string {
    this.#open.add(schema);
    const types = schema.types ?? (schema.properties ? ['object'] : schema.items && ['array']);
    const own = types
      ? union(types.flatMap((type) => (type === 'null' ? [] : this.#describeAs(type, schema, direction))))
      : 'unknown';
    // An alternative that contains its own parent adds nothing, and TypeScript refuses it.
    const branches = (schema.oneOf ?? schema.anyOf)?.filter((branch) => branch !== schema);
    const choice = branches ? union(branches.map((branch) => this.typeOf(branch, direction))) : 'unknown';
    this.#open.delete(schema);

    if (choice === 'unknown') return own;
    return schema.properties?.size ? `(${own}) & (${choice})` : choice;
  }

  #describeAs(type: Exclude<JsonType, 'null'>, schema: Schema, direction: Direction): string {
    if (type === 'integer') return mayBeBig(schema) ? 'number | bigint' : 'number';
    if (type === 'object') return this.#describeObject(schema, direction);
    if (type !== 'array') return type;
    const items = schema.prefixItems || !schema.items ? 'unknown' : this.typeOf(schema.items, direction);
    return /^[\w$[\]]+$/.test(items) ? `${items}[]` : `Array<${items}>`;
  }

  #describeObject(schema: Schema, direction: Direction): string {
    const { properties, required = [], additionalProperties: others, patternProperties } = schema;
    const members = [...(properties ?? [])]
      .filter(([, inner]) => !(direction === 'Input' ? inner.readOnly : inner.writeOnly))
      .map(([name, inner]) => this.memberOf(name, inner, direction, required.includes(name)));
    if (members.length === 0 && typeof others === 'object' && !patternProperties) {
      return objectType([], this.typeOf(others, direction));
    }
    const isOpen = Boolean(others || patternProperties) || (others === undefined && !properties?.size);
    return objectType(members, isOpen ? 'unknown' : undefined);
  }
}

function isScalar(value: unknown): boolean {
  return typeof value === 'number' ? Number.isFinite(value) : value === null || typeof value !== 'object';
}

/** The engine gives an integer past 2^53 as a bigint. Only `int64` says that such values are expected. */
function mayBeBig({ format, constraints }: Schema): boolean {
  return /^u?int64$/.test(format ?? '') && !(Number(constraints.maximum) <= Number.MAX_SAFE_INTEGER);
}
