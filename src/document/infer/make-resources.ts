import { SetupError } from '../../support/setup-error.js';
import { asText } from '../model/json.js';
import type { Resource } from '../model/model.js';
import { personExtensionIn } from '../model/relations.js';
import { makeSchema } from '../model/schemas.js';
import { ResourceIndex } from './resource-index.js';
import {
  candidatesOf,
  recordSchemas,
  singletonOf,
  type Collection,
  type Draft,
  type Inference,
} from './collection.js';
import { FieldKeywords } from './field-keywords.js';
import { assignGenerated } from './generated-values.js';
import { assignInnerValues } from './inner-values.js';
import { addImplicitField, makeFields, takesExtras } from './make-fields.js';
import { makeKey } from './make-key.js';
import { addNestedInputs, makeRelations } from './make-relations.js';
import { makeMarks } from './marks.js';
import { Nesting, type OperationContext } from './nesting.js';
import { extendPerson } from './person-extension.js';
import { inferReferences } from './references.js';
import { assignRoles } from './roles.js';
import { assignStorage, reservedTable, tableName } from './storage-names.js';
import { applyTenancy } from './tenancy.js';
import { assignTotals } from './totals.js';

/** Gives each draft its fields, key, references and table. What the author declares comes before any inference. */
export function makeResources(drafts: readonly Draft[], inference: Inference): OperationContext {
  const { builtin, edition, placeOf } = inference;
  const entries = drafts.map((draft) => ({ draft, resource: makeResource(draft, inference) }));
  const resources = new ResourceIndex(entries);
  const keywords = resources.entries.map((entry) => new FieldKeywords(entry, resources, inference));
  const nesting = new Nesting(resources);

  for (const declared of keywords) declared.applyReferences();
  nesting.link();
  if (!builtin) {
    inferReferences(resources);
    makeRelations(resources, keywords, edition);
    if (addNestedInputs(resources)) return makeResources(drafts, inference);
  }
  for (const entry of entries) makeMarks(entry, inference);
  for (const [at, { resource }] of entries.entries())
    assignTotals(resource, keywords[at] as FieldKeywords, edition);
  for (const declared of keywords) declared.applyLookupsAndConstraints();

  // It comes first, and so is finished by the time that other records show their owners.
  const extension = personExtensionIn(entries.map(({ resource }) => resource));
  const tables = new Map<string, string>();
  for (const { resource, draft } of resources.entries) {
    const hasAddress = candidatesOf(draft).some(({ keyParameter }) => keyParameter !== undefined);
    if (!builtin) assignRoles(resource, inference, { fromPath: nesting.pathFields, hasAddress, extension });
    assignInnerValues(resource, edition);
    assignGenerated(resource, draft, nesting.pathFields);
    assignStorage(resource);
    const declared = asText(draft.record.extensions.table);
    const other = tables.get(resource.table);
    if (other !== undefined || (!builtin && reservedTable.test(declared ?? ''))) {
      const table = `The table ${declared ?? resource.table} of the resource ${resource.name}`;
      const problem = other === undefined ? 'has a reserved name' : `is also that of ${other}`;
      throw new SetupError(`${table} ${problem}.`, {
        place: placeOf(draft.record),
        fix: 'give each resource a schema with an x-crud-table of its own, not starting with crudwright_ or pg_',
      });
    }
    tables.set(resource.table, resource.name);
  }
  if (!builtin) applyTenancy(resources, keywords, inference);
  return { ...inference, resources, nesting };
}

function makeResource(draft: Draft, inference: Inference): Resource {
  const { builtin } = inference;
  const fields = makeFields(draft);
  const { key, keySource } = makeKey(draft, fields);
  const exposed = [
    draft.record,
    ...recordSchemas(draft),
    ...candidatesOf(draft).map(({ endpoint }) => endpoint),
  ].find(({ extensions }) => 'expose' in extensions);
  const resource: Resource = {
    name: draft.name,
    builtin,
    table: tableName(asText(draft.record.extensions.table) ?? draft.name, builtin),
    fields,
    key,
    keySource,
    identity: [key],
    references: [],
    uniqueTogether: [],
    containers: new Map(),
    relations: new Map(),
    marks: new Map(),
    ...(exposed && { exposed: exposed.extensions.expose === true }),
    ...(singletonOf(draft) && { singleton: singletonOf(draft) }),
    rule: draft.rule,
  };
  if (draft.person) extendPerson(resource, draft, inference);
  // In JSON:API, the type of a record is the name of its collection.
  const type = candidatesOf(draft).some(({ output }) => output?.layout?.has('type')) && fields.get('type');
  if (
    type &&
    type.readOnly &&
    type.type === 'string' &&
    type.schema.default === undefined &&
    !type.schema.enum
  ) {
    const [{ segments, nounIndex }] = draft.collections as [Collection];
    type.schema.default = asText(type.schema.example) ?? segments[nounIndex]?.text ?? draft.name;
    type.fallback = { value: type.schema.default };
  }
  if (takesExtras(draft)) {
    resource.extras = addImplicitField(fields, 'additional_properties', makeSchema({ types: ['object'] }));
  }
  return resource;
}
