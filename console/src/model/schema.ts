import type { MemberDescription, SchemaDescription, Target } from '../../../src/features/records/description';
import { isObject, isSame, memberOf, type Members } from '../api/json';

export type { Target };

export interface Schema extends Omit<SchemaDescription, 'members' | 'items' | 'variants'> {
  members?: Member[];
  items?: Schema;
  variants?: Variant[];
  /** For the browser's password manager. */
  autoComplete?: string;
}

export interface Variant {
  label: string;
  tag?: string;
  schema: Schema;
}

export interface Member extends Pick<MemberDescription, 'name' | 'label' | 'itemLabel'> {
  schema: Schema;
  isRequired?: boolean;
  isReadOnly?: boolean;
  target?: Target;
}

/** Turns the numbers that stand for schemas into those schemas. */
export function linkSchemas(all: readonly SchemaDescription[]): Schema[] {
  const linked = all.map((): Schema => ({}));
  const at = (place: number): Schema => linked[place] as Schema;
  for (const [place, { members, items, variants, ...rest }] of all.entries()) {
    Object.assign(at(place), rest, {
      members: members?.map((member) => ({ ...member, schema: at(member.schema) })),
      variants: variants?.map((variant) => ({ ...variant, schema: at(variant.schema) })),
      items: items === undefined ? undefined : at(items),
    });
  }
  return linked;
}

/** A required text, unless `more` says otherwise. */
export function input(
  name: string,
  label: string,
  more: Schema & Pick<Member, 'isRequired' | 'target'> = {},
): Member {
  const { isRequired = true, target, ...schema } = more;
  return { name, label, isRequired, target, schema: { type: 'string', ...schema } };
}

/** The variant that an object's tag names, or else the one that has most of its members. */
export function variantOf({ variants = [], discriminator }: Schema, value: unknown): Variant | undefined {
  const tagged =
    discriminator && variants.find(({ tag }) => tag !== undefined && tag === memberOf(value, discriminator));
  const fit = ({ schema }: Variant): number =>
    (schema.members ?? []).filter(({ name }) => memberOf(value, name) != null).length;
  return tagged || variants.toSorted((one, other) => fit(other) - fit(one))[0];
}

/** The members of an object, with those of its variant. */
export function membersOf(schema: Schema, variant: Variant | undefined): Member[] {
  const all = [...(schema.members ?? []), ...(variant?.schema.members ?? [])];
  return [...new Map(all.map((member) => [member.name, member])).values()];
}

export function isStructured({ type, members, variants }: Schema): boolean {
  return type === 'object' && (!!members?.length || !!variants);
}

/** Required objects may contain each other without end. */
const depthMax = 4;

/** What a new value starts as. */
export function initialValue(schema: Schema, variant = schema.variants?.[0], depth = 0): unknown {
  if (schema.default != null && !schema.variants) return schema.default;
  if (schema.type === 'boolean') return false;
  if (schema.type === 'array') return [];
  if (schema.enum?.length === 1) return schema.enum[0];
  if (schema.type !== 'object' || depth > depthMax) return undefined;
  const members = membersOf(schema, variant)
    .filter(
      (one) =>
        !one.isReadOnly &&
        (one.isRequired || one.schema.default != null) &&
        (!one.target || one.target.kind !== 'one'),
    )
    .map((one) => [one.name, initialValue(one.schema, undefined, depth + 1)]);
  const tag = schema.discriminator && variant?.tag !== undefined ? [[schema.discriminator, variant.tag]] : [];
  return Object.fromEntries([...members, ...tag]);
}

/** The members that differ, with `null` for those that are gone. */
export function changesBetween(before: Members, after: Members): Members {
  const names = [...new Set([...Object.keys(before), ...Object.keys(after)])];
  return Object.fromEntries(
    names
      .filter((name) => !isSame(memberOf(before, name), memberOf(after, name)))
      .map((name) => [name, memberOf(after, name) ?? null]),
  );
}

export function isSecret({ isSecret, format }: Schema): boolean {
  return !!isSecret || format === 'password';
}

export function withoutSecrets(schema: Schema | undefined, value: unknown): unknown {
  if (!schema) return value;
  if (Array.isArray(value)) return value.map((item) => withoutSecrets(schema.items, item));
  if (!isObject(value)) return isSecret(schema) ? undefined : value;
  const members = membersOf(schema, variantOf(schema, value));
  const schemaOf = (name: string): Schema | undefined => members.find((one) => one.name === name)?.schema;
  return isSecret(schema)
    ? undefined
    : Object.fromEntries(
        Object.entries(value).map(([name, member]) => [name, withoutSecrets(schemaOf(name), member)]),
      );
}
