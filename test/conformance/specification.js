// Reads a document and judges values by it, sharing no schema reader and no validator with the product.
import { readFileSync } from 'node:fs';
import { dirname, resolve } from 'node:path';
import { Ajv2020 } from 'ajv/dist/2020.js';
import addFormats from 'ajv-formats';
import { CORE_SCHEMA, load, mergeTag } from 'js-yaml';
import { portablePattern } from '../../dist/document/load/portable-pattern.js';
import { readYaml } from '../../dist/support/read-yaml.js';

const plainKeywords = `format enum const minimum maximum exclusiveMinimum exclusiveMaximum multipleOf
  minLength maxLength minItems maxItems uniqueItems minProperties maxProperties`.split(/\s+/);

export class Specification {
  #ajv = addFormats(
    new Ajv2020({
      strict: false,
      logger: false,
      validateSchema: false,
      ownProperties: true,
      multipleOfPrecision: 6,
      code: { optimize: false },
    }),
  );
  #ids = { request: new Map(), reply: new Map() };
  #operations = new Map();
  #root;

  constructor(file) {
    this.#root = dereferenced(file);
  }

  /** An operation's `parameters`, its `bodies` by media type, and the same for its `replies` by status. */
  operation({ method, path }) {
    const item = this.#root.paths[path];
    const declared = item[method.toLowerCase()];
    if (!this.#operations.has(declared)) this.#operations.set(declared, this.#read(declared, item));
    return this.#operations.get(declared);
  }

  #read(
    {
      parameters: own,
      requestBody,
      responses,
      consumes = this.#root.consumes,
      produces = this.#root.produces,
    },
    item,
  ) {
    const parameters = [...(own ?? []), ...(item.parameters ?? [])].filter(
      (one, at, all) => at === all.findIndex((other) => other.name === one.name && other.in === one.in),
    );
    const schemasOf = (holder, types) =>
      holder?.schema
        ? Object.fromEntries((types?.length ? types : ['*/*']).map((type) => [type, holder.schema]))
        : mapValues(holder?.content ?? {}, (media) => media?.schema ?? {});
    const form = parameters.filter((one) => one.in === 'formData');
    const formSchema = {
      properties: Object.fromEntries(form.map((one) => [one.name, { ...one, required: undefined }])),
      required: form.filter((one) => one.required).map((one) => one.name),
    };
    const formType = consumes?.find((type) => /form/.test(type)) ?? 'application/x-www-form-urlencoded';
    return {
      parameters: parameters.map((one) => ({
        ...one,
        schema: one.schema ?? Object.values(one.content ?? {})[0]?.schema ?? { ...one, required: undefined },
      })),
      bodies:
        form.length > 0
          ? { [formType]: formSchema }
          : schemasOf(requestBody ?? parameters.find((one) => one.in === 'body'), consumes),
      replies: mapValues(responses ?? {}, (reply) => schemasOf(reply, produces)),
    };
  }

  /** The schemas by media type that an operation declares for a status; `undefined` if it does not have the status. */
  replyTo(operation, status) {
    const { replies } = this.operation(operation);
    const hasSuccess = Object.keys(replies).some((one) => one.startsWith('2'));
    const isDefault = status < 300 !== hasSuccess;
    return replies[status] ?? replies[`${String(status)[0]}XX`] ?? (isDefault ? replies.default : undefined);
  }

  /** The schema of an operation's JSON reply with a status, if it has one. */
  replySchema(operation, status) {
    return Object.entries(this.replyTo(operation, status) ?? {}).find(([type]) => /json|\*/.test(type))?.[1];
  }

  /** What is wrong with a value in a `request` or a `reply`; `undefined` if nothing is. */
  faultIn(direction, schema, value) {
    const validate = this.#ajv.getSchema(this.#refer(schema, direction).$ref);
    return validate(value) ? undefined : this.#ajv.errorsText(validate.errors);
  }

  /**
   * A schema's discriminator: its `property`, and the `subtypes` as pairs of a value and a schema. `own` is the
   * value that names the schema itself, if it is one of them.
   */
  discriminatorOf(written) {
    const { discriminator, oneOf, anyOf } = flattened(written);
    if (!discriminator) return undefined;
    const named = this.#root.components?.schemas ?? this.#root.definitions ?? {};
    const mapped = Object.entries(discriminator.mapping ?? {})
      .map(([value, ref]) => [value, named[ref.split('/').at(-1)]])
      .filter(([, schema]) => schema);
    const isSubtype = (schema) =>
      (oneOf ?? anyOf)?.includes(schema) ?? flattened(schema).discriminator === discriminator;
    const subtypes = mapped.length > 0 ? mapped : Object.entries(named).filter(([, one]) => isSubtype(one));
    const [own] = lineageOf(written).flatMap((part) => subtypes.find(([, one]) => one === part) ?? []);
    return { property: discriminator.propertyName ?? discriminator, subtypes, own };
  }

  #refer(schema, direction) {
    const ids = this.#ids[direction];
    if (!ids.has(schema)) {
      ids.set(schema, `${direction}-${ids.size}`);
      this.#ajv.addSchema(this.#asJsonSchema(schema, direction), ids.get(schema));
    }
    return { $ref: ids.get(schema) };
  }

  #asJsonSchema(written, direction) {
    if (typeof written !== 'object' || written === null) return written === false ? { not: {} } : {};
    // A request is judged only to pick one that is valid, and what is read-only may be said in any part.
    // Nothing fits an `allOf` of closed parts, by which generators mean one closed object.
    const { additionalProperties, discriminator } = flattened(written);
    const isMerged = direction === 'request' || additionalProperties === false || discriminator;
    const schema = isMerged ? flattened(written) : written;
    const refer = (inner) => (inner === undefined ? undefined : this.#refer(inner, direction));
    const { property, subtypes = [], own } = this.discriminatorOf(written) ?? {};
    const isTagged = discriminator || schema.oneOf?.every((variant) => flattened(variant).discriminator);
    const [anyOf, oneOf] = isTagged ? [schema.oneOf ?? schema.anyOf] : [schema.anyOf, schema.oneOf];
    const isBarred = (member) => flattened(member)[direction === 'request' ? 'readOnly' : 'writeOnly'];
    const { properties = {} } = flattened(written);
    const converted = {
      ...Object.fromEntries(plainKeywords.map((keyword) => [keyword, schema[keyword]])),
      type: typesOf(schema),
      ...exclusiveBounds(schema),
      pattern: schema.pattern && portablePattern(schema.pattern),
      properties: mapValues(schema.properties ?? {}, (member) => !isBarred(member) && refer(member ?? true)),
      required: requiredOf(schema).filter((name) => !isBarred(properties[name])),
      additionalProperties: refer(schema.additionalProperties),
      items: refer(schema.items),
      not: refer(schema.not),
      allOf: schema.allOf?.map(refer),
      anyOf: own === undefined ? anyOf?.map(refer) : undefined,
      oneOf: oneOf?.map(refer),
    };
    const defined = Object.fromEntries(Object.entries(converted).filter(([, one]) => one !== undefined));
    const picked = (own === undefined ? subtypes : []).reduce(
      (otherwise, [value, subtype]) => ({
        if: { type: 'object', required: [property], properties: { [property]: { const: value } } },
        then: refer(subtype),
        else: otherwise,
      }),
      defined,
    );
    return schema.nullable || schema['x-nullable'] ? { if: { type: 'null' }, else: picked } : picked;
  }
}

const flats = new WeakMap();

/** A schema with the parts of its `allOf` merged into it. */
export function flattened(schema) {
  if (typeof schema !== 'object' || schema === null) return {};
  if (!flats.has(schema)) flats.set(schema, mergedParts(schema));
  return flats.get(schema);
}

function mergedParts({ allOf = [], ...own }) {
  return [...allOf.map(flattened), own].reduce((merged, part) => {
    const both = { ...merged, ...part, required: [...requiredOf(merged), ...requiredOf(part)] };
    if (merged.properties && part.properties) {
      both.properties = mapValues({ ...merged.properties, ...part.properties }, (member, name) =>
        Object.hasOwn(merged.properties, name) && member !== merged.properties[name]
          ? { allOf: [merged.properties[name], member] }
          : member,
      );
    }
    return both;
  }, {});
}

/** A schema, and then all that it inherits from. */
function lineageOf(schema) {
  return [schema, ...(schema?.allOf ?? []).flatMap(lineageOf)];
}

/** OpenAPI 3.0 makes a bound exclusive with a flag. */
export function exclusiveBounds({ minimum, maximum, exclusiveMinimum: above, exclusiveMaximum: below }) {
  const bound = (flag, value) => (typeof flag === 'boolean' ? (flag ? value : undefined) : flag);
  return { exclusiveMinimum: bound(above, minimum), exclusiveMaximum: bound(below, maximum) };
}

/** Without what JSON Schema does not have, such as Swagger's `file`. */
function typesOf({ type }) {
  const known = [type]
    .flat()
    .filter((one) => /^(null|boolean|integer|number|string|array|object)$/.test(one ?? ''));
  return known.length > 0 ? known : undefined;
}

function requiredOf({ required }) {
  return Array.isArray(required) ? required : [];
}

function mapValues(object, change) {
  return Object.fromEntries(Object.entries(object).map(([name, value]) => [name, change(value, name)]));
}

/** The document with each `$ref` replaced by its target, so possibly with cycles. */
function dereferenced(entry) {
  const files = new Map();
  const copies = new Map();
  const read = (file) => {
    if (!files.has(file)) files.set(file, parsed(file));
    return files.get(file);
  };
  const follow = (ref, from) => {
    const [address, pointer = ''] = ref.split('#');
    const file = address ? resolve(dirname(from), address) : from;
    const names = decodeURIComponent(pointer).split('/').slice(1);
    let target = read(file);
    for (const [at, name] of names.entries()) {
      // A pointer may lead through another reference.
      if (typeof target?.$ref === 'string')
        return follow([target.$ref.replace(/^[^#]*$/, '$&#'), ...names.slice(at)].join('/'), file);
      target = target?.[name.replaceAll('~1', '/').replaceAll('~0', '~')];
    }
    // Some parts are written to be pasted into the entry file.
    return target === undefined && file !== entry ? follow(`#${pointer}`, entry) : copy(target, file);
  };
  const copy = (value, file) => {
    if (typeof value !== 'object' || value === null) return value;
    if (typeof value.$ref === 'string') {
      const { $ref, description: _description, summary: _summary, ...beside } = value;
      const target = follow($ref, file);
      // Before 3.1 what stands beside a `$ref` does not count. Notes like `readOnly` are meant to, but no other type.
      if (!/^3\.[1-9]/.test(read(entry).openapi)) for (const name of ['type', 'format']) delete beside[name];
      return Object.keys(beside).length === 0 ? target : { ...target, ...beside, allOf: [target] };
    }
    if (!copies.has(value)) {
      copies.set(value, Array.isArray(value) ? [] : {});
      for (const [name, member] of Object.entries(value)) copies.get(value)[name] = copy(member, file);
    }
    return copies.get(value);
  };
  return copy(read(entry), entry);
}

function parsed(file) {
  try {
    return load(readFileSync(file, 'utf8'), { schema: CORE_SCHEMA.withTags(mergeTag) });
  } catch {
    // What is not strictly YAML has no reading but the product's.
    return readYaml(file, { isLenient: true }).value;
  }
}
