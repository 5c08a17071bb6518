import pluralize from 'pluralize';
import type { Schema } from '../../document/model/model.js';
import { wordsOf } from '../../document/model/names.js';
import { branchesOf, isNullable, typeOf } from '../../document/model/schemas.js';
import type { SchemaDescription } from './description.js';

const acronyms = new Set('id ids url urls uri api ip uid uuid html http sku'.split(' '));
const labelLengthMax = 48;

/** `dueDate` as `Due date`. */
export function labelFrom(name: string): string {
  const text = wordsOf(name)
    .map((word) => (acronyms.has(word) ? word.toUpperCase().replace(/S$/, 's') : word))
    .join(' ');
  return text ? text.charAt(0).toUpperCase() + text.slice(1) : name;
}

/** A title that only repeats the name of a type, or that is a whole sentence, is no label. */
export function titleOf({ title, name }: Schema): string | undefined {
  const isTypeName = title === name || /^\S*(\p{Ll}\p{Lu}|[_[])\S*$/u.test(title ?? '');
  return title && !isTypeName && title.length <= labelLengthMax ? title : undefined;
}

/** The title of a shared schema says what kind of thing a member is, and not which one. */
export function memberLabel(name: string, schema: Schema): string {
  return (schema.name === undefined && titleOf(schema)) || labelFrom(name);
}

/** Numbers the schemas that forms are made from, since they may contain each other. */
export class SchemaTable {
  readonly all: SchemaDescription[] = [];
  private readonly places = new Map<Schema, number>();
  private readonly unfilled: Schema[] = [];

  placeOf(schema: Schema): number {
    const known = this.places.get(schema);
    if (known !== undefined) return known;
    this.unfilled.push(schema);
    return this.places.set(schema, this.places.size).size - 1;
  }

  finish(): SchemaDescription[] {
    for (const schema of this.unfilled) this.all.push(this.describe(schema));
    return this.all;
  }

  private describe(schema: Schema): SchemaDescription {
    const { description, format, constraints, items, properties, discriminator, required = [] } = schema;
    const branches = branchesOf(schema).filter(({ types }) => types?.join() !== 'null');
    const isUnion = branches.length > 0 && branches.every((branch) => typeOf(branch) === 'object');
    const type = typeOf(schema) ?? (isUnion ? 'object' : undefined);
    const own = [...(properties ?? [])].filter(([name]) => !isUnion || !schema.borrowed?.has(name));
    const tagOf = (branch: Schema): string | undefined =>
      [...(discriminator?.branches ?? [])].find(([, places]) =>
        places.includes(branchesOf(schema).indexOf(branch)),
      )?.[0];
    return {
      type: type === 'null' ? undefined : type,
      description,
      format,
      enum: schema.enum?.filter((value) => value !== null),
      default: schema.default,
      maxLength: constraints.maxLength as number | undefined,
      isNullable: isNullable(schema) || undefined,
      isSecret: schema.writeOnly,
      items: items && !schema.prefixItems ? this.placeOf(items) : undefined,
      isOpen: !!(schema.additionalProperties ?? schema.patternProperties) || undefined,
      members:
        properties &&
        own.map(([name, member]) => ({
          name,
          label: memberLabel(name, member),
          itemLabel: member.items && pluralize.singular(memberLabel(name, member)),
          schema: this.placeOf(member),
          isRequired: required.includes(name),
          isReadOnly: member.readOnly === true,
        })),
      discriminator: isUnion ? discriminator?.name : undefined,
      variants: isUnion
        ? branches.map((branch, at) => ({
            label: titleOf(branch) ?? labelFrom(tagOf(branch) ?? branch.name ?? `kind ${at + 1}`),
            tag: tagOf(branch),
            schema: this.placeOf(branch),
          }))
        : undefined,
    };
  }
}
