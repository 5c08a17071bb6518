// Reads a document and judges values by it, sharing no reader and no validator with the product.
import { readFileSync } from 'node:fs';
import { dirname, resolve } from 'node:path';
import { Ajv2020 } from 'ajv/dist/2020.js';
import addFormats from 'ajv-formats';
import { CORE_SCHEMA, load, mergeTag } from 'js-yaml';
import { portablePattern } from '../../dist/document/load/portable-pattern.js';

const plainKeywords = `type format enum const minimum maximum exclusiveMinimum exclusiveMaximum multipleOf
  minLength maxLength minItems maxItems uniqueItems minProperties maxProperties`.split(/\s+/);

export class Specification {
  #ajv = addFormats(
    new Ajv2020({ strict: false, logger: false, validateSchema: false, ownProperties: true }),
  );
  #ids = { request: new Map(), reply: new Map() };
  #root;

  constructor(file) {
    this.#root = dereferenced(file);
  }

  /** An operation's `parameters`, its `bodies` by media type, and the same for its `replies` by status. */
  operation({ method, path }) {
    const item = this.#root.paths[path];
    const { parameters: own, requestBody, responses } = item[method.toLowerCase()];
    const parameters = [...(own ?? []), ...(item.parameters ?? [])];
    const schemasOf = (holder) =>
      holder?.schema
        ? { '*/*': holder.schema }
        : mapValues(holder?.content ?? {}, (media) => media?.schema ?? {});
    const form = parameters.filter((one) => one.in === 'formData');
    const formSchema = {
      properties: Object.fromEntries(form.map((one) => [one.name, { ...one, required: undefined }])),
      required: form.filter((one) => one.required).map((one) => one.name),
    };
    return {
      parameters: parameters.map((one) => ({
        ...one,
        schema: one.schema ?? { ...one, required: undefined },
      })),
      bodies:
        form.length > 0
          ? { 'application/x-www-form-urlencoded': formSchema }
          : schemasOf(requestBody ?? parameters.find((one) => one.in === 'body')),
      replies: mapValues(responses ?? {}, schemasOf),
    };
  }

  /** What is wrong with a value in a `request` or a `reply`; `undefined` if nothing is. */
  faultIn(direction, schema, value) {
    const validate = this.#ajv.getSchema(this.#refer(schema, direction).$ref);
    return validate(value) ? undefined : this.#ajv.errorsText(validate.errors);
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
    if (typeof written === 'boolean') return written ? {} : { not: {} };
    // A request is judged only to pick one that is valid, and what is read-only may be said in any part.
    const schema = direction === 'request' ? flattened(written) : written;
    const refer = (inner) => (inner === undefined ? undefined : this.#refer(inner, direction));
    const isBarred = (member) => flattened(member)[direction === 'request' ? 'readOnly' : 'writeOnly'];
    const { properties = {} } = flattened(written);
    const converted = {
      ...Object.fromEntries(plainKeywords.map((keyword) => [keyword, schema[keyword]])),
      ...exclusiveBounds(schema),
      pattern: schema.pattern && portablePattern(schema.pattern),
      properties: mapValues(schema.properties ?? {}, (member) => !isBarred(member) && refer(member)),
      required: requiredOf(schema).filter((name) => !isBarred(properties[name])),
      additionalProperties: refer(schema.additionalProperties),
      items: refer(schema.items),
      not: refer(schema.not),
      allOf: schema.allOf?.map(refer),
      anyOf: schema.anyOf?.map(refer),
      oneOf: schema.oneOf?.map(refer),
    };
    const defined = Object.fromEntries(Object.entries(converted).filter(([, one]) => one !== undefined));
    return schema.nullable || schema['x-nullable'] ? { anyOf: [{ type: 'null' }, defined] } : defined;
  }
}

/** A schema with the parts of its `allOf` merged into it. */
export function flattened(schema) {
  if (typeof schema !== 'object' || schema === null) return {};
  const { allOf = [], ...own } = schema;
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

/** OpenAPI 3.0 makes a bound exclusive with a flag. */
export function exclusiveBounds({ minimum, maximum, exclusiveMinimum: above, exclusiveMaximum: below }) {
  const bound = (flag, value) => (typeof flag === 'boolean' ? (flag ? value : undefined) : flag);
  return { exclusiveMinimum: bound(above, minimum), exclusiveMaximum: bound(below, maximum) };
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
    if (!files.has(file))
      files.set(file, load(readFileSync(file, 'utf8'), { schema: CORE_SCHEMA.withTags(mergeTag) }));
    return files.get(file);
  };
  const follow = (ref, from) => {
    const [address, pointer = ''] = ref.split('#');
    const file = address ? resolve(dirname(from), address) : from;
    const names = decodeURIComponent(pointer).split('/').slice(1);
    const step = (value, name) => value?.[name.replaceAll('~1', '/').replaceAll('~0', '~')];
    return copy(names.reduce(step, read(file)), file);
  };
  const copy = (value, file) => {
    if (typeof value !== 'object' || value === null) return value;
    if (typeof value.$ref === 'string') {
      const { $ref, description: _description, summary: _summary, ...beside } = value;
      const target = follow($ref, file);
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
