import { Ajv2020, type ErrorObject, type SchemaObject, type ValidateFunction } from 'ajv/dist/2020.js';
import formats from 'ajv-formats';
import type { Schema } from '../../document/model.js';
import { isObject } from '../../support/objects.js';
import { Problem, type FieldError } from '../../support/problem.js';
import { isOpen, propertiesOf, withVariants } from '../../document/variants.js';

const mostErrors = 20;

/** What the schemas around an alternative allow beside its own properties. */
interface Surroundings {
  names: readonly string[];
  open: boolean;
  enclosing: readonly Schema[];
}

const alone: Surroundings = { names: [], open: false, enclosing: [] };

/** Checks what clients send. Each schema is compiled when a request first needs it. */
export class Validator {
  private readonly ajv = new Ajv2020({
    allErrors: true,
    ownProperties: true,
    strict: false,
    strictNumbers: true,
    meta: false,
    validateSchema: false,
    logger: false,
    // 19.99 is a multiple of 0.01, whatever binary floating point thinks.
    multipleOfPrecision: 6,
    code: { regExp: Object.assign(compilePattern, { code: 'compilePattern' }) },
  });
  private readonly ids = new Map<Schema, string>();
  private readonly compiled = new Map<Schema, ValidateFunction>();

  constructor() {
    formats.default(this.ajv, { keywords: false });
    // Ajv's own `url` refuses private hosts, and takes quadratic time.
    this.ajv.addFormat('url', (text) => URL.canParse(text));
  }

  /** Throws a 400 that names each wrong field, or `label` if the value as a whole is wrong. */
  require(schema: Schema, value: unknown, label: { whole: string; prefix?: string }): void {
    let validate = this.compiled.get(schema);
    if (!validate) this.compiled.set(schema, (validate = this.ajv.compile(this.refer(schema))));
    // Ajv knows no bigint, so what fails gets a second look with the nearest numbers.
    if (validate(value) || validate(approximate(value))) return;

    const errors = new Map<string, FieldError>();
    for (const error of validate.errors ?? []) {
      const { path, message } = explain(error);
      const field = path.length === 0 ? label.whole : (label.prefix ?? '') + path.join('.');
      if (!errors.has(field)) errors.set(field, { field: field.slice(0, 200), message });
      if (errors.size === mostErrors) break;
    }
    throw Problem.fields([...errors.values()]);
  }

  /** Schemas that hold others are compiled once and referred to, which also lets them form cycles. */
  private refer(schema: Schema): SchemaObject {
    const {
      constraints: _constraints,
      hints: _hints,
      types: _types,
      enum: _enum,
      default: _default,
      ...rest
    } = schema;
    if (!Object.values(rest).some((keyword) => typeof keyword === 'object'))
      return this.convert(schema, alone);
    let id = this.ids.get(schema);
    if (id === undefined) {
      this.ids.set(schema, (id = `schema-${this.ids.size}`));
      this.ajv.addSchema(this.convert(schema, alone), id);
    }
    return { $ref: id };
  }

  private convert(schema: Schema, around: Surroundings): SchemaObject {
    const referAll = (schemas?: Map<string, Schema>): SchemaObject | undefined =>
      schemas && Object.fromEntries([...schemas].map(([name, member]) => [name, this.refer(member)]));
    const family = withVariants(schema);
    const own = [...(schema.properties?.keys() ?? [])];
    const stated = schema.additionalProperties;
    const open = around.open || (stated !== false && (own.length === 0 || isOpen(family)));
    const variants = (list: Schema[] | undefined, siblings: Schema[]): SchemaObject[] | undefined => {
      const inside: Surroundings = {
        names: [...around.names, ...own, ...propertiesOf(siblings.flatMap(withVariants)).keys()],
        open: around.open || Boolean(stated),
        enclosing: [...around.enclosing, schema],
      };
      // A subtype that extends its own parent's list of subtypes has already been chosen.
      if (list?.some((variant) => inside.enclosing.includes(variant))) return undefined;
      return list?.map((variant) => this.convert(variant, inside));
    };
    const known = [...around.names, ...propertiesOf(family).keys()].map((name) => [name, true] as const);
    const isReadOnly = (name: string): boolean =>
      family.some(({ properties }) => properties?.get(name)?.readOnly);

    const converted: SchemaObject = {
      ...schema.constraints,
      type: schema.types,
      format: schema.format,
      enum: schema.enum,
      properties:
        known.length > 0 ? { ...Object.fromEntries(known), ...referAll(schema.properties) } : undefined,
      required: schema.required?.filter((name) => !isReadOnly(name)),
      additionalProperties:
        typeof stated === 'object' ? this.refer(stated) : (stated ?? (open ? undefined : false)),
      patternProperties: referAll(schema.patternProperties),
      items: schema.items && this.refer(schema.items),
      prefixItems: schema.prefixItems?.map((item) => this.refer(item)),
      oneOf: variants(schema.oneOf, schema.anyOf ?? []),
      anyOf: variants(schema.anyOf, [...(schema.anyOf ?? []), ...(schema.oneOf ?? [])]),
      not: schema.not && this.convert(schema.not, { ...alone, open: true }),
    };
    return Object.fromEntries(Object.entries(converted).filter(([, keyword]) => keyword !== undefined));
  }
}

/** Documents come with patterns for other engines, and many are valid only without the `u` flag. */
function compilePattern(pattern: string): RegExp {
  try {
    return new RegExp(pattern, 'u');
  } catch {
    return new RegExp(pattern);
  }
}

function approximate(value: unknown): unknown {
  if (typeof value === 'bigint') return Number(value);
  if (value instanceof Blob) return 'file';
  if (Array.isArray(value)) return value.map(approximate);
  if (!isObject(value)) return value;
  return Object.fromEntries(Object.entries(value).map(([name, member]) => [name, approximate(member)]));
}

function explain({ instancePath, keyword, params, message }: ErrorObject): {
  path: string[];
  message: string;
} {
  const path = instancePath
    .split('/')
    .slice(1)
    .map((step) => step.replaceAll('~1', '/').replaceAll('~0', '~'));
  const details = params as Record<string, unknown>;
  switch (keyword) {
    case 'required':
      return { path: [...path, String(details.missingProperty)], message: 'is required' };
    case 'additionalProperties':
      return { path: [...path, String(details.additionalProperty)], message: 'is not a known field' };
    case 'enum':
      return {
        path,
        message: `must be one of ${(details.allowedValues as unknown[]).slice(0, 30).map(String).join(', ')}`,
      };
    case 'type':
      return { path, message: `must be of type ${[details.type].flat().join(' or ')}` };
    default:
      return { path, message: message?.replace('must NOT', 'must not') ?? 'is not valid' };
  }
}
