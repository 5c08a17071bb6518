import { groupBy } from '../../support/group-by.js';
import { memoize } from '../../support/memoize.js';
import { isObject, memberOf } from '../../support/objects.js';
import { SetupError, type SourceLocation } from '../../support/setup-error.js';
import { asJson, asList, asText, type Json } from '../model/json.js';
import type { Edition, JsonType, Schema } from '../model/model.js';
import { branchesOf, makeSchema } from '../model/schemas.js';
import { withVariants } from '../model/variants.js';
import { checkRenamedValues } from './check-renamed-values.js';
import { Discriminators } from './discriminators.js';
import { readExtensions } from './read-extensions.js';
import { mergeValueRules } from './value-rules.js';

/** Raw schemas that all apply to one value. */
interface Parts {
  parts: Json[];
  /** A union around them also has a `null` branch. */
  orNull: boolean;
  /** It is a base schema that stands for itself alone, since its subtypes are beside it in a union. */
  isExact?: boolean;
}

/** Merged schemas whose members are merged in turn can give one for every subset. Real documents stay far below this. */
const workBudget = 300_000;
const workPerPart = 100;

/** Much of what reads a schema recurses into its branches and bases. */
const nestingMax = 300;

const unionKeywords = ['oneOf', 'anyOf'] as const;
type UnionKeyword = (typeof unionKeywords)[number];

/**
 * Turns raw schemas into `Schema`s. Each is made from the raw parts alone, never from another
 * `Schema`, so that schemas which refer to each other need no particular order.
 */
export class SchemaReader {
  private readonly components: Json;
  private readonly names = new Map<unknown, string>();
  private readonly ids = new Map<Json, number>();
  private readonly cache = new Map<string, Schema>();
  private readonly origins = new WeakMap<object, Json>();
  private readonly unfilled: [Schema, Parts][] = [];

  private readonly bareUnions = {
    oneOf: memoize(({ oneOf, discriminator }: Json) => ({ oneOf, discriminator })),
    anyOf: memoize(({ anyOf, discriminator }: Json) => ({ anyOf, discriminator })),
  };
  private readonly discriminators: Discriminators;
  /** The schemas whose `oneOf` lists their subtypes. */
  private readonly bases = new WeakSet<Schema>();
  private readonly subtypeSchemas = memoize((subtypes: readonly Json[]) =>
    subtypes.map((subtype) => this.schemaOf([subtype], { isExact: true })),
  );
  private readonly unionDepths = new Map<Schema, number>();
  private work = 0;

  constructor(
    document: Json,
    private readonly placeOf: (raw: object) => SourceLocation,
    readonly edition: Edition,
  ) {
    this.components = asJson(asJson(document.components).schemas);
    for (const [name, schema] of Object.entries(this.components)) this.names.set(schema, name);
    const partsOf = (raw: unknown): Json[] => {
      const found: Parts = { parts: [], orNull: false };
      this.collect(raw, found, new Set());
      return found.parts;
    };
    this.discriminators = new Discriminators(this.components, partsOf, edition);
  }

  read(raw: unknown): Schema {
    const schema = this.schemaOf([raw]);
    // A queue and not recursion: a chain of references can be thousands of schemas long.
    for (const [unfilled, parts] of this.unfilled) this.fill(unfilled, parts);
    const filled = this.unfilled.splice(0).map(([one]) => one);
    for (const one of filled.toReversed()) this.unionDepthOf(one, 0);
    const typed = new Set<Schema>();
    for (const one of filled.toReversed()) takeTypesFromBranches(one, typed);
    const unions = filled.filter((one) => !this.bases.has(one));
    const branches = new Set(unions.flatMap((one) => [...branchesOf(one), one.not]));
    for (const one of filled) if (!branches.has(one)) declareRequired(one);
    for (const one of filled) declareTag(one);
    return schema;
  }

  /** The schemas on which `x-crud-extends` is written, among the components and those read so far. */
  extending(): Schema[] {
    const written = [...Object.values(this.components), ...this.ids.keys()];
    return [...new Set(written)].flatMap((raw) => (memberOf(raw, 'x-crud-extends') ? this.read(raw) : []));
  }

  /** The raw schema that holds its `x-crud-*` keywords. */
  originOf({ extensions }: Partial<Schema>): Json | undefined {
    return extensions && this.origins.get(extensions);
  }

  private schemaOf(raw: unknown[], { isExact = false } = {}): Schema {
    const found: Parts = { parts: [], orNull: false };
    const visited = new Set<Json>();
    for (const one of raw) this.collect(one, found, visited);
    this.work += visited.size + 1;
    if (this.work > workBudget + workPerPart * this.ids.size) throw this.tooComplex(found.parts.at(-1));
    found.isExact = isExact && this.discriminators.familyOf(found.parts) !== undefined;
    const key = `${String(found.orNull)} ${String(found.isExact)} ${found.parts.map((part) => this.idOf(part)).join()}`;
    let schema = this.cache.get(key);
    if (!schema) {
      schema = makeSchema({ name: this.nameOf(raw.at(-1)) });
      this.cache.set(key, schema);
      this.unfilled.push([schema, found]);
    }
    return schema;
  }

  /** Bases come before what extends them, so that later parts win. */
  private collect(raw: unknown, found: Parts, visited: Set<Json>, depth = 0): void {
    const part = raw === false ? { not: {} } : raw;
    if (!isObject(part) || visited.has(part)) return;
    visited.add(part);
    // A level of allOf is two steps: to its member, and along that one's reference.
    if (depth > 2 * nestingMax + 1) throw this.tooDeep('allOf and $ref', part);
    for (const base of this.basesOf(part)) this.collect(base, found, visited, depth + 1);
    if (unionKeywords.some((keyword) => asList(part[keyword]).some((one) => this.isNull(one))))
      found.orNull = true;
    if (Object.keys(part).some((keyword) => keyword !== '$ref')) found.parts.push(part);
  }

  /** The depth of directly nested unions, from this schema down. */
  private unionDepthOf(schema: Schema, above: number): number {
    let nesting = this.unionDepths.get(schema);
    if (nesting === undefined && above <= nestingMax) {
      this.unionDepths.set(schema, 0);
      const depths = branchesOf(schema).map((branch) => 1 + this.unionDepthOf(branch, above + 1));
      nesting = depths.reduce((most, depth) => Math.max(most, depth), 0);
      this.unionDepths.set(schema, nesting);
    }
    if (nesting !== undefined && nesting <= nestingMax) return nesting;
    throw this.tooDeep('oneOf and anyOf', this.originOf(schema));
  }

  private tooDeep(keywords: string, part: Json | undefined): SetupError {
    return new SetupError(`${keywords} are nested more than ${nestingMax} levels deep.`, {
      place: part && this.placeOf(part),
      fix: 'list the schemas side by side',
    });
  }

  private tooComplex(part: Json | undefined): SetupError {
    return new SetupError('The schemas combine through allOf and $ref in too many ways to be read.', {
      place: part && this.placeOf(part),
      fix: 'write out the members of this schema, in place of merging schemas that refer back to each other',
    });
  }

  private basesOf(part: Json): unknown[] {
    const soleBranches = unionKeywords.flatMap((keyword) => {
      const branches = this.nonNullBranches(part[keyword]);
      return branches.length === 1 ? branches : [];
    });
    return [...(part.$ref === undefined ? [] : [this.resolve(part)]), ...asList(part.allOf), ...soleBranches];
  }

  private nonNullBranches(union: unknown): unknown[] {
    return asList(union).filter((branch) => !this.isNull(branch));
  }

  private isNull(raw: unknown): boolean {
    const { type, enum: values, const: constant } = asJson(this.resolve(raw));
    const isOnly = (list: unknown, value: unknown): boolean =>
      asList(list).length === 1 && asList(list)[0] === value;
    return type === 'null' || isOnly(type, 'null') || isOnly(values, null) || constant === null;
  }

  private resolve(raw: unknown): unknown {
    const ref = asText(memberOf(raw, '$ref'));
    return ref === undefined ? raw : memberOf(this.components, ref.replace(/.*\//, ''));
  }

  /** A schema that only annotates a component, or makes it nullable, goes by that component's name. */
  private nameOf(raw: unknown): string | undefined {
    if (!isObject(raw) || this.names.has(raw)) return this.names.get(raw);
    const bases = this.basesOf(raw);
    if ([raw, ...bases].some((part) => !this.names.has(part) && asJson(part).properties)) return undefined;
    const names = bases.flatMap((base) => this.nameOf(base) ?? []);
    return names.length === 1 ? names[0] : undefined;
  }

  private idOf(part: Json): number {
    if (!this.ids.has(part)) this.ids.set(part, this.ids.size);
    return this.ids.get(part) ?? 0;
  }

  private fill(schema: Schema, { parts, orNull, isExact }: Parts): void {
    const nullable = orNull || parts.some((part) => part.nullable === true || part['x-nullable'] === true);
    const all = (keyword: string): unknown[] =>
      parts.map((part) => part[keyword]).filter((value) => value !== undefined);
    const typed = parts.map((part) => this.withoutStrayType(part));
    Object.assign(schema, mergeValueRules(typed, nullable, this.edition));
    if (typed.some((part, at) => part !== parts[at])) schema.hasStrayType = true;
    for (const part of parts) Object.assign(schema.extensions, readExtensions(part));
    const origin = parts.findLast((part) => Object.keys(readExtensions(part)).length > 0) ?? parts.at(-1);
    if (origin) this.origins.set(schema.extensions, origin);
    checkRenamedValues(schema, () => this.placeOf(origin ?? {}));

    const narrowed = this.unionsIn(parts).length > 0 ? [] : this.discriminators.narrowedTag(parts);
    if (all('properties').length > 0) schema.properties = this.membersOf([...narrowed, ...all('properties')]);
    if (all('patternProperties').length > 0)
      schema.patternProperties = this.membersOf(all('patternProperties'));
    const required = new Set(all('required').flatMap(asList).map(String));
    if (required.size > 0) schema.required = [...required];

    const additional = [...all('additionalProperties'), ...all('unevaluatedProperties')];
    if (additional.includes(false)) schema.additionalProperties = false;
    else if (additional.some(isObject)) schema.additionalProperties = this.schemaOf(additional);
    else if (additional.length > 0) schema.additionalProperties = true;

    const items = all('items').filter((item) => !Array.isArray(item));
    const tuple = [...all('prefixItems'), ...all('items')].findLast(Array.isArray);
    if (items.length > 0) schema.items = this.schemaOf(items);
    if (tuple) schema.prefixItems = tuple.map((item) => this.schemaOf([item]));
    if (all('not').length > 0) schema.not = this.schemaOf(all('not').slice(-1));

    for (const keyword of unionKeywords) this.fillUnion(schema, keyword, parts);
    if (!isExact && branchesOf(schema).length === 0) this.fillSubtypes(schema, parts);
    if (nullable) for (const keyword of unionKeywords) schema[keyword]?.push(makeSchema({ types: ['null'] }));
  }

  /** The parts with a choice still to make. A variant that extends its own union would be checked for ever. */
  private unionsIn(parts: Json[], keywords: readonly UnionKeyword[] = unionKeywords): Json[] {
    const isOpenChoice = (union: unknown[]): boolean =>
      union.length > 1 && !union.some((one) => parts.includes(asJson(this.resolve(one))));
    return parts.filter((part) =>
      keywords.some((keyword) => isOpenChoice(this.nonNullBranches(part[keyword]))),
    );
  }

  private fillUnion(schema: Schema, keyword: UnionKeyword, parts: Json[]): void {
    const unions = this.unionsIn(parts, [keyword]);
    const last = unions.pop();
    if (!last) return;
    // A schema has one union of each kind, so any others go into each of its branches.
    const others = unions.map((part) => this.bareUnions[keyword](part));
    const branches = this.nonNullBranches(last[keyword]);
    const { discriminator, exact } = this.discriminators.ofUnion(last, branches, parts);
    if (discriminator && (keyword === 'oneOf' || !schema.oneOf)) schema.discriminator = discriminator;
    schema[keyword] = branches.map((branch, at) =>
      this.schemaOf([...others, branch], { isExact: exact[at] }),
    );
  }

  private fillSubtypes(schema: Schema, parts: Json[]): void {
    const family = this.discriminators.familyOf(parts);
    if (!family) return;
    const { base, subtypes, hasItself, discriminator } = family;
    const itself = hasItself ? [this.schemaOf([base], { isExact: true })] : [];
    schema.oneOf = [...this.subtypeSchemas(subtypes), ...itself];
    schema.discriminator = discriminator;
    this.bases.add(schema);
  }

  /** `type: array` or `type: number` beside a reference to an object is a slip that OpenAPI 3.0 tells us to ignore. */
  private withoutStrayType(part: Json): Json {
    const isStray =
      this.edition >= 2 &&
      part.$ref !== undefined &&
      typeof part.type === 'string' &&
      part.type !== 'object' &&
      asJson(this.resolve(part)).properties !== undefined;
    return isStray ? { ...part, type: undefined, format: undefined } : part;
  }

  private membersOf(mappings: unknown[]): Map<string, Schema> {
    const entries = mappings.flatMap((mapping) => Object.entries(asJson(mapping)));
    const byName = [...groupBy(entries, ([name]) => name)];
    return new Map(byName.map(([name, versions]) => [name, this.schemaOf(versions.map(([, raw]) => raw))]));
  }
}

/** A member that is only named in `required` may hold anything. Unknown, it could be neither sent nor shown. */
function declareRequired(schema: Schema): void {
  const { properties, required = [], additionalProperties, patternProperties } = schema;
  if (!properties || additionalProperties === false || patternProperties || branchesOf(schema).length > 0)
    return;
  const others = typeof additionalProperties === 'object' ? additionalProperties : undefined;
  for (const name of required) if (!properties.has(name)) properties.set(name, others ?? makeSchema());
}

/** A discriminator may name a member that no schema has. */
function declareTag(schema: Schema): void {
  if (!schema.discriminator?.isStrict) return;
  const { name } = schema.discriminator;
  if (withVariants(schema).some(({ properties }) => properties?.has(name))) return;
  (schema.properties ??= new Map()).set(name, makeSchema({ types: ['string'] }));
}

function takeTypesFromBranches(schema: Schema, visited: Set<Schema>): JsonType[] | undefined {
  const branches = branchesOf(schema);
  if (schema.types || branches.length === 0 || visited.has(schema)) return schema.types;
  visited.add(schema);
  const types = branches.map((branch) => takeTypesFromBranches(branch, visited));
  if (types.every((some) => some !== undefined)) schema.types = [...new Set(types.flat())];
  return schema.types;
}
