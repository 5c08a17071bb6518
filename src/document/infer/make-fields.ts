import { isObject } from '../../support/objects.js';
import { shownAsDecimal } from '../model/decimals.js';
import { emptyValue } from '../model/empty-value.js';
import { fieldTypeOf } from '../model/field-type.js';
import { asText } from '../model/json.js';
import type { Field, Schema } from '../model/model.js';
import { uniqueName, wordsOf } from '../model/names.js';
import {
  innerMembers,
  isNullable,
  isNumeric,
  makeSchema,
  propertiesOf,
  propertyNames,
} from '../model/schemas.js';
import {
  candidatesOf,
  inputsOf,
  replySchemas,
  requestSchemas,
  singletonOf,
  type Draft,
} from './collection.js';
import { areNumberAndText, isIdName } from './vocabulary.js';

/** Adds a field that is in none of the document's schemas, under `name` or a free one like it. */
export function addImplicitField(fields: Map<string, Field>, name: string, schema: Schema): Field {
  const field: Field = {
    name: uniqueName(name, (taken) => fields.has(taken), '_'),
    type: fieldTypeOf(schema),
    schema: { ...schema, default: undefined, extensions: {} },
    required: false,
    readOnly: true,
    writeOnly: false,
    implicit: true,
    unique: false,
    indexed: false,
    encrypted: false,
    rules: {},
  };
  fields.set(field.name, field);
  return field;
}

interface RecordSchemas {
  outputs: Schema[];
  inputs: Schema[];
  /** One for each create; `undefined` where it has no body. */
  createInputs: (Schema | undefined)[];
}

/** One field for each member of any schema in which a record is sent or shown. */
export function makeFields(draft: Draft): Map<string, Field> {
  const schemas = schemasOf(draft);
  const names = propertyNames([draft.record, ...schemas.outputs, ...schemas.inputs]);
  const fields = names.map((name) => makeField(name, draft, schemas));
  const stored = fields.filter(({ schema }) => schema.extensions.stored !== false);
  return new Map(stored.map((field) => [field.name, field]));
}

/** Whether requests may have members that the document does not name. */
export function takesExtras(draft: Draft): boolean {
  const isOpen = ({ additionalProperties, patternProperties, properties }: Schema): boolean =>
    Boolean(additionalProperties ?? !properties) || patternProperties !== undefined;
  return (
    candidatesOf(draft, 'create', 'replace').some(({ input }) => input && isOpen(input.record)) ||
    candidatesOf(draft, 'update').some(({ input }) => input?.record.properties && isOpen(input.record))
  );
}

function schemasOf(draft: Draft): RecordSchemas {
  const outputs = replySchemas(draft).filter(({ properties }) => properties);
  const inputs = requestSchemas(draft);
  const creates = inputsOf(draft, 'create');
  // A patch that lists no members may change any of the record's.
  const isFreePatch = inputsOf(draft, 'update').some((record) => !record?.properties);
  if (isFreePatch && creates.length === 0) inputs.push(draft.record);
  return {
    outputs: [...new Set([...outputs.filter((record) => record === draft.record), ...outputs])],
    inputs: [...new Set(inputs)],
    // A singleton, or a person's record, is there before any request gives it a value.
    createInputs:
      (singletonOf(draft) ?? draft.person)
        ? [undefined, ...inputsOf(draft, 'replace')]
        : creates.length > 0
          ? creates
          : [...inputsOf(draft, 'replace'), ...draft.nestedInputs.values()],
  };
}

function makeField(
  name: string,
  { record, edition }: Draft,
  { outputs, inputs, createInputs }: RecordSchemas,
): Field {
  const versionsIn = (schemas: readonly (Schema | undefined)[]): Schema[] =>
    schemas.flatMap((schema) => propertiesOf(schema).get(name) ?? []);
  const requires = (schema: Schema | undefined): boolean => schema?.required?.includes(name) ?? false;
  const versions = versionsIn([...outputs, ...createInputs, record, ...inputs]);
  const visible = versionsIn(outputs).filter((version) => !version.writeOnly);
  const [main = makeSchema()] = [...visible, ...versions];
  const sent = versionsIn(inputs).filter((version) => !version.readOnly);
  const changesType = edition >= 2 && sent.some((version) => areNumberAndText(version, main));
  // An amount that is only shown as text is still stored, compared and sorted as a number.
  const isAmount = changesType && !isNumeric(main) && sent.every(isNumeric) && !isIdName(name);
  const types = [...(sent[0]?.types ?? []), ...(main.types?.filter((type) => type === 'null') ?? [])];
  const schema = isAmount
    ? { ...(sent[0] as Schema), types: [...new Set(types)] }
    : { ...shownAsDecimal(main, sent, edition) };
  schema.extensions = versions.reduceRight((all, { extensions }) => ({ ...all, ...extensions }), {});

  const isAlwaysSent =
    createInputs.length > 0 &&
    createInputs.every((schema) => {
      const version = propertiesOf(schema).get(name);
      return requires(schema) && version && !version.readOnly && !isNullable(version);
    });
  const needed = versionsIn(outputs.filter(requires)).find((one) => !one.writeOnly && !isNullable(one));
  const defaultValue = versionsIn(isAmount ? createInputs : [...createInputs, ...outputs]).find(
    (one) => one.default != null,
  )?.default;
  const readOnly = versionsIn(inputs).every((version) => version.readOnly);
  const needsFallback = needed && (readOnly || createInputs.length > 0);
  const value = isAlwaysSent
    ? undefined
    : (defaultValue ?? (needsFallback ? emptyValue(isAmount ? schema : needed) : undefined));
  const writeOnly =
    outputs.length > 0 && record.properties ? visible.length === 0 : versions.some((one) => one.writeOnly);
  const type = fieldTypeOf(schema);
  const structures = type === 'json' ? versions : [];
  const secretsIn = structures.find((one) => innerMembers(one).some(([, member]) => member.writeOnly));
  const holdsSecret = structures
    .flatMap(innerMembers)
    .some(([key, member]) => member.extensions.encrypted ?? (member.writeOnly && isPassword(key, member)));
  const needsEncryption = (writeOnly && isPassword(name, schema)) || holdsSecret;
  const unique = schema.extensions.unique === true;
  const isCompared = unique || isObject(schema.extensions.unique);

  return {
    name,
    type,
    schema,
    required: needed !== undefined || ((isAlwaysSent || value !== undefined) && !isNullable(schema)),
    readOnly,
    writeOnly,
    ...(secretsIn && { secretsIn }),
    ...((changesType || versionsIn(inputs).some(isNumberOrText)) && { takesNumberOrText: true }),
    implicit: false,
    ...(value !== undefined && { fallback: { value } }),
    unique,
    indexed: schema.extensions.index === true,
    ...(schema.extensions.search === true && { searched: true }),
    encrypted: (schema.extensions.encrypted ?? (needsEncryption && !isCompared)) === true,
    renamedFrom: asText(schema.extensions['renamed-from']),
    rules: {},
  };
}

function isPassword(name: string, { format }: Schema): boolean {
  return format === 'password' || wordsOf(name).includes('password');
}

function isNumberOrText({ types = [] }: Schema): boolean {
  return types.includes('string') && (types.includes('number') || types.includes('integer'));
}
