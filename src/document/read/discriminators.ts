import { groupBy } from '../../support/group-by.js';
import { memoize } from '../../support/memoize.js';
import { isObject, memberOf } from '../../support/objects.js';
import { asJson, asList, asText, type Json } from '../model/json.js';
import type { Edition } from '../model/model.js';
import { normalizeName } from '../model/names.js';
import type { Discriminator } from '../model/schema.js';
import { mergeValueRules } from './value-rules.js';

/** The tags of one schema. */
interface Tags {
  /** Those that name it. */
  own: string[];
  /** Those that its enum allows. It gets the ones that name no other schema. */
  allowed: string[];
  /** The document says so, by more than the schema's name. */
  isStated?: boolean;
}

/** A base schema with the schemas that extend it. */
interface Family {
  base: Json;
  subtypes: readonly Json[];
  /** An object may be of the base itself, which is then the branch after the subtypes. */
  hasItself: boolean;
  discriminator: Discriminator;
}

/** Works out, from raw schemas, which tag means which schema. */
export class Discriminators {
  readonly #names = new Map<Json, string>();
  readonly #partsOf: (raw: Json) => Json[];
  #children?: Map<Json, [base: Json, child: Json][]>;

  /** `partsOf` gives a schema after all those that it extends. */
  constructor(
    private readonly components: Json,
    partsOf: (raw: Json) => Json[],
    private readonly edition: Edition,
  ) {
    for (const [name, schema] of Object.entries(components))
      if (isObject(schema)) this.#names.set(schema, name);
    this.#partsOf = memoize(partsOf);
  }

  /**
   * The discriminator of a union, whether it is on the union, beside it in `parts`, or on a base of all its branches.
   * A branch is `exact` if a subtype of it is a branch too.
   */
  ofUnion(union: Json, raw: unknown[], parts: Json[]): { discriminator?: Discriminator; exact: boolean[] } {
    const branches = raw.map(asJson);
    const lineages = branches.map(this.#partsOf);
    const inherited = lineages.map((lineage) => lineage.findLast(tagNameOf));
    const heads = branches.map((branch) => this.#componentOf(branch));
    const extended = new Set(lineages.flatMap((lineage, at) => lineage.filter((part) => part !== heads[at])));
    const exact = heads.map((head) => head !== undefined && extended.has(head));

    const isAboutUnion = (part: Json): boolean =>
      heads.some((head) => head && this.#mappingOf(part).has(head)) ||
      (!this.#names.has(part) && !part.oneOf && !part.anyOf);
    const isShared = inherited.every((one) => one && tagNameOf(one) === tagNameOf(inherited[0] ?? {}));
    const holder = tagNameOf(union)
      ? union
      : (parts.findLast((part) => tagNameOf(part) && isAboutUnion(part)) ??
        (isShared ? inherited[0] : undefined));
    if (!holder) return { exact };
    const tags = branches.map((branch, at) => this.#tagsWithin(branch, holder, exact[at] ?? false));
    const discriminator = this.#discriminatorOf(holder, tags);
    return { discriminator: discriminator.branches.size > 0 ? discriminator : undefined, exact };
  }

  /** The subtypes of the schema that these parts make, if it has any. Their members are new columns. */
  familyOf(parts: Json[]): Family | undefined {
    const head = this.#headOf(parts);
    return head && this.#familyOf(head);
  }

  /** For a subtype: `properties` in which the tag has only the values that mean it, or a subtype of it. */
  narrowedTag(parts: Json[]): Json[] {
    const head = this.#headOf(parts);
    return head ? this.#narrowedTag(head) : [];
  }

  readonly #narrowedTag = memoize((head: Json): Json[] => {
    const holder = this.#holderOf(head);
    const name = tagNameOf(holder) ?? '';
    const { types, enum: values } = this.#tagRules(head, name);
    const family = [head, ...(this.#familyOf(head)?.subtypes ?? [])].map((one) => this.#tagsOf(one, holder));
    const isStated = family.some((tags) => tags.isStated);
    if (this.#rootOf(head) === head || !isStated || !(values ?? types?.includes('string'))) return [];
    const tags = family.flatMap(({ own, allowed }) => [...own, ...allowed]);
    return [{ [name]: { enum: values?.filter((value) => tags.includes(String(value))) ?? tags } }];
  });

  readonly #familyOf = memoize((base: Json): Family | undefined => {
    const holder = this.#holderOf(base);
    const name = tagNameOf(holder) ?? '';
    const mapping = this.#mappingOf(holder);
    const isRoot = this.#rootOf(base) === base;
    // A mapping may also name schemas that do not extend the base. One that names the base lists its equals.
    const mapped = isRoot && !mapping.has(base) ? mapping.keys() : [];
    const subtypes = [...new Set([...this.#descendantsOf(base), ...mapped])].filter((one) =>
      this.#isSubtype(one, holder),
    );
    if (subtypes.length === 0) return undefined;

    const tags = subtypes.map((one) => this.#tagsOf(one, holder));
    const taken = new Set(tags.flatMap(({ own }) => own));
    const { own, allowed, isStated } = this.#tagsOf(base, holder);
    const isAbstract = !isStated && (base['x-abstract'] === true || (isRoot && mapping.size > 0));
    const itself = { own: isAbstract ? [] : own, allowed: allowed.filter((tag) => !taken.has(tag)) };
    const needsTag =
      this.#partsOf(base).some(({ required }) => asList(required).includes(name)) &&
      !this.#tagRules(base, name).readOnly;
    const hasItself = !needsTag || itself.own.length + itself.allowed.length > 0;
    const discriminator = {
      ...this.#discriminatorOf(holder, hasItself ? [...tags, itself] : tags),
      unnamed: [],
      ...(!needsTag && { untagged: subtypes.length }),
    };
    return { base, subtypes, hasItself, discriminator };
  });

  #discriminatorOf(holder: Json, tags: readonly Tags[]): Discriminator {
    const positionsBy = (kind: 'own' | 'allowed'): [string, number[]][] => {
      const pairs = tags.flatMap((one, at) => [...new Set(one[kind])].map((tag) => ({ tag, at })));
      return [...groupBy(pairs, ({ tag }) => tag)].map(([tag, all]) => [tag, all.map(({ at }) => at)]);
    };
    const branches = new Map(positionsBy('own'));
    for (const [tag, positions] of positionsBy('allowed'))
      if (!branches.has(tag)) branches.set(tag, positions);
    const unnamed = tags.flatMap(({ own, allowed }, at) => (own.length + allowed.length > 0 ? [] : at));
    return { name: tagNameOf(holder) ?? '', branches, unnamed, isStrict: this.edition >= 2 };
  }

  /** The tags of a branch, with those of its subtypes and of its own branches. */
  #tagsWithin(branch: Json, holder: Json, isExact: boolean): Tags {
    const found = new Set([branch]);
    const all: Tags[] = [];
    for (const one of found) {
      const parts = this.#partsOf(one);
      const tags = this.#tagsOf(one, holder);
      const unions = parts.map(({ oneOf, anyOf }) => asList(oneOf ?? anyOf).map(asJson));
      const isChosen = (union: Json[]): boolean =>
        union.some((inner) => parts.includes(this.#componentOf(inner) ?? inner));
      const inner = tags.isStated ? [] : unions.filter((union) => !isChosen(union)).flat();
      const subtypes = isExact ? [] : (this.familyOf(parts)?.subtypes ?? []);
      for (const further of [...inner, ...subtypes]) found.add(further);
      all.push(tags);
    }
    return { own: all.flatMap(({ own }) => own), allowed: all.flatMap(({ allowed }) => allowed) };
  }

  /** By a mapping, else by the schema's enum for the tag, else by the schema's name. */
  #tagsOf(raw: Json, holder: Json): Tags {
    const tagName = tagNameOf(holder) ?? '';
    const component = this.#componentOf(raw);
    // A schema that is written in place, with members of its own, does not go by the name of its base.
    const isInPlace =
      component !== undefined &&
      this.#partsOf(raw).some((part) => part.properties && !this.#partsOf(component).includes(part));
    const name = component && !isInPlace ? this.#names.get(component) : undefined;
    const holders = [holder, ...this.#partsOf(raw).filter((part) => tagNameOf(part) === tagName)];
    const mapped = [
      ...new Set(holders.flatMap((one) => (component && this.#mappingOf(one).get(component)) ?? [])),
      ...['x-discriminator-value', 'x-ms-discriminator-value'].flatMap(
        (key) => asText(component?.[key]) ?? [],
      ),
    ];
    const allowed = this.#allowedIn(raw, tagName);
    if (!allowed)
      return { own: mapped.length > 0 || !name ? mapped : [name], allowed: [], isStated: mapped.length > 0 };

    const isName = (tag: string): boolean =>
      allowed.length === 1 || normalizeName(tag) === normalizeName(name ?? '');
    const own = mapped.length > 0 ? mapped : allowed.filter(isName);
    const isShared =
      own.length > 0 && component !== undefined && !isInPlace && this.#inheritsEnum(component, tagName);
    return { own, allowed: isShared ? [] : allowed, isStated: own.length > 0 };
  }

  /** A schema that no tag can mean only adds members to its base. */
  #isSubtype(component: Json, holder: Json): boolean {
    const { own, allowed } = this.#tagsOf(component, holder);
    return own.length > 0 || (allowed.length > 0 && !this.#inheritsEnum(component, tagNameOf(holder) ?? ''));
  }

  #inheritsEnum(component: Json, tagName: string): boolean {
    const root = this.#rootOf(component);
    if (!root || root === component) return false;
    return this.#allowedIn(root, tagName)?.length === this.#allowedIn(component, tagName)?.length;
  }

  #allowedIn(raw: Json, tagName: string): string[] | undefined {
    return this.#tagRules(raw, tagName)
      .enum?.filter((value) => value !== null)
      .map(String);
  }

  #tagRules(raw: Json, tagName: string): ReturnType<typeof mergeValueRules> {
    const versions = this.#partsOf(raw).map(({ properties }) => memberOf(properties, tagName));
    return mergeValueRules(versions.filter(isObject).flatMap(this.#partsOf), false);
  }

  /** The most specific component among the parts that has a place in a discriminator's hierarchy. */
  #headOf(parts: Json[]): Json | undefined {
    if (this.edition < 2 || !parts.some(tagNameOf)) return undefined;
    return parts.findLast((part) => {
      const root = this.#names.has(part) && this.#rootOf(part);
      return root && (root === part || this.#isSubtype(part, this.#holderOf(part)) || this.#familyOf(part));
    });
  }

  /** The part with the discriminator that applies to a component. */
  #holderOf(component: Json): Json {
    return this.#partsOf(component).findLast(tagNameOf) ?? {};
  }

  /** The first component, of this one and its bases, that has a discriminator. */
  readonly #rootOf = memoize((component: Json): Json | undefined =>
    this.#partsOf(component).find((part) => this.#names.has(part) && this.#partsOf(part).some(tagNameOf)),
  );

  /** The component that a schema is, refers to or extends last. */
  #componentOf(raw: Json): Json | undefined {
    return this.#partsOf(raw).findLast((part) => this.#names.has(part));
  }

  readonly #mappingOf = memoize((holder: Json): Map<Json, string[]> => {
    const entries = Object.entries(asJson(asJson(holder.discriminator).mapping));
    const byTarget = groupBy(entries, ([, target]) => this.#named(target));
    return new Map(
      [...byTarget].flatMap(([target, all]) => (target ? [[target, all.map(([tag]) => tag)]] : [])),
    );
  });

  /** The component that a reference or a bare name means. One from another file is named after that file. */
  #named(target: unknown): Json | undefined {
    const name = asText(target)?.replace(/.*\//, '') ?? '';
    const found =
      memberOf(this.components, name) ?? memberOf(this.components, name.replace(/\.(ya?ml|json)$/, ''));
    return isObject(found) ? found : undefined;
  }

  #descendantsOf(base: Json): Json[] {
    const basesOf = ({ allOf }: Json): Json[] =>
      asList(allOf)
        .map(asJson)
        .flatMap((part) => {
          const named = this.#named(part.$ref);
          return named ? [named] : basesOf(part);
        });
    this.#children ??= groupBy(
      [...this.#names.keys()].flatMap((child) => basesOf(child).map((one): [Json, Json] => [one, child])),
      ([one]) => one,
    );
    const found = new Set([base]);
    for (const one of found) for (const [, child] of this.#children.get(one) ?? []) found.add(child);
    return [...found].slice(1);
  }
}

/** Swagger 2.0 writes the name alone. */
function tagNameOf({ discriminator }: Json): string | undefined {
  return asText(discriminator) ?? asText(asJson(discriminator).propertyName);
}
