import { SetupError } from '../../support/setup-error.js';
import { asText } from '../model/json.js';
import type { Resource } from '../model/model.js';
import { makeSchema } from '../model/schemas.js';
import { Catalogue } from './catalogue.js';
import type { Draft } from './collection.js';
import { FieldKeywords, type Surroundings } from './field-keywords.js';
import { addImplicitField, makeFields, takesExtras } from './make-fields.js';
import { makeKey } from './make-key.js';
import { Nesting } from './nesting.js';
import { inferReferences } from './references.js';
import { assignRoles } from './roles.js';
import { assignStorage, reservedTable, tableName } from './storage-names.js';

/** Gives each draft its fields, key, references and table. What the author declares comes before any inference. */
export function makeResources(
  drafts: readonly Draft[],
  builtin: boolean,
  around: Omit<Surroundings, 'catalogue'>,
): { catalogue: Catalogue; nesting: Nesting } {
  const catalogue = new Catalogue(drafts.map((draft) => ({ draft, resource: makeResource(draft, builtin) })));
  const keywords = catalogue.entries.map((entry) => new FieldKeywords(entry, { ...around, catalogue }));
  const nesting = new Nesting(catalogue);

  for (const declared of keywords) declared.applyReferences();
  nesting.link();
  if (!builtin) inferReferences(catalogue);
  for (const declared of keywords) declared.applyTheRest();

  const tables = new Map<string, string>();
  for (const { resource, draft } of catalogue.entries) {
    if (!builtin) assignRoles(resource, around.groups, nesting.placed);
    assignStorage(resource);
    const declared = asText(draft.record.extensions.table);
    const sharer = tables.get(resource.table);
    if (sharer !== undefined || (!builtin && reservedTable.test(declared ?? ''))) {
      const problem = sharer === undefined ? 'has a reserved name' : `is also that of ${sharer}`;
      throw new SetupError(
        `The table ${declared ?? resource.table} of the resource ${resource.name} ${problem}.`,
        {
          place: around.placeOf(draft.record),
          fix: 'give each resource a schema with an x-crud-table of its own, not starting with crudwright_ or pg_',
        },
      );
    }
    tables.set(resource.table, resource.name);
  }
  return { catalogue, nesting };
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
  };
  if (takesExtras(draft)) {
    resource.extras = addImplicitField(fields, 'additional_properties', makeSchema({ types: ['object'] }));
  }
  return resource;
}
