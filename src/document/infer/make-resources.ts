import { SetupError } from '../../support/setup-error.js';
import { asText } from '../model/json.js';
import type { Resource } from '../model/model.js';
import { makeSchema } from '../model/schemas.js';
import { ResourceIndex } from './resource-index.js';
import type { Draft, Inference } from './collection.js';
import { FieldKeywords } from './field-keywords.js';
import { addImplicitField, makeFields, takesExtras } from './make-fields.js';
import { makeKey } from './make-key.js';
import { Nesting, type OperationContext } from './nesting.js';
import { inferReferences } from './references.js';
import { assignRoles } from './roles.js';
import { assignStorage, reservedTable, tableName } from './storage-names.js';

/** Gives each draft its fields, key, references and table. What the author declares comes before any inference. */
export function makeResources(drafts: readonly Draft[], inference: Inference): OperationContext {
  const { builtin, placeOf } = inference;
  const entries = drafts.map((draft) => ({ draft, resource: makeResource(draft, builtin) }));
  const resources = new ResourceIndex(entries);
  const keywords = resources.entries.map((entry) => new FieldKeywords(entry, resources, inference));
  const nesting = new Nesting(resources);

  for (const declared of keywords) declared.applyReferences();
  nesting.link();
  if (!builtin) inferReferences(resources);
  for (const declared of keywords) declared.applyLookupsAndConstraints();

  const tables = new Map<string, string>();
  for (const { resource, draft } of resources.entries) {
    if (!builtin) assignRoles(resource, inference, nesting.pathFields);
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
  return { ...inference, resources, nesting };
}

function makeResource(draft: Draft, builtin: boolean): Resource {
  const fields = makeFields(draft);
  const { key, keySource } = makeKey(draft, fields);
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
    rule: draft.rule,
  };
  if (takesExtras(draft)) {
    resource.extras = addImplicitField(fields, 'additional_properties', makeSchema({ types: ['object'] }));
  }
  return resource;
}
