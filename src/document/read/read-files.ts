import { memberOf } from '../../support/objects.js';
import type { FileBody } from '../model/file-use.js';
import { asJson, asText, type Json } from '../model/json.js';
import type { Schema } from '../model/model.js';
import { makeSchema, propertiesOf, typeOf } from '../model/schemas.js';
import { withVariants } from '../model/variants.js';
import { contentOf, isFilePart, multipartType, valuesOf } from './read-content.js';
import type { SchemaReader } from './schema-reader.js';

const binaryTypes = /^(image|audio|video)\/|^application\/(octet-stream|pdf|zip)$/;

/** The media types under which a request or a reply is the bytes of one file. */
export function fileTypesIn(raw: Json, schemas: SchemaReader): string[] {
  if (schemas.edition < 2) return [];
  return [...contentOf(raw)].flatMap(([mediaType, written]) => {
    if (mediaType === multipartType) return [];
    const schema = schemas.read(written);
    const isBytes = schema.format === 'binary' || schemas.originOf(schema)?.contentMediaType !== undefined;
    return (isBytes || binaryTypes.test(mediaType)) && !isEncoded(schema, schemas) ? mediaType : [];
  });
}

/** `undefined` for a request body that carries no file as plain bytes. */
export function readFileBody(raw: Json, schemas: SchemaReader): FileBody | undefined {
  const mediaTypes = fileTypesIn(raw, schemas);
  const written = contentOf(raw).get(multipartType);
  const form = written === undefined ? makeSchema() : schemas.read(written);
  const [files, fields] = [new Map<string, Schema>(), new Map<string, Schema>()];
  for (const [name, part] of propertiesOf(form))
    (isFilePart(name, part, schemas) ? files : fields).set(name, part);

  const values = [...files.values()].flatMap(valuesOf);
  if (files.size + mediaTypes.length === 0 || values.some((value) => isEncoded(value, schemas)))
    return undefined;
  const { encoding } = asJson(memberOf(raw.content, multipartType));
  const { required = [], additionalProperties = false } = form;
  const typesOf = (name: string, part: Schema): string[] => {
    const ofSchema = valuesOf(part).map((value) => asText(schemas.originOf(value)?.contentMediaType) ?? '');
    const listed = asText(memberOf(memberOf(encoding, name), 'contentType')) ?? ofSchema.join();
    return listed.toLowerCase().match(/[^\s,;=]+\/[^\s,;]+/g) ?? [];
  };
  return {
    mediaTypes,
    parts: [...files].map(([name, part]) => ({
      name,
      required: required.includes(name),
      isList: withVariants(part).some((one) => typeOf(one) === 'array'),
      mediaTypes: typesOf(name, part),
    })),
    fields: makeSchema({
      types: ['object'],
      properties: fields,
      required: required.filter((name) => fields.has(name)),
      additionalProperties,
    }),
  };
}

function isEncoded(value: Schema, schemas: SchemaReader): boolean {
  return /^(byte|base64)$/.test(value.format ?? '') || schemas.originOf(value)?.contentEncoding !== undefined;
}
