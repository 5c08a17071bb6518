import type { BasicCRUD, Engine } from '../../crud/basic-crud.js';
import type { Call } from '../../crud/core/call.js';
import type { StoredItem } from '../../crud/core/row-meta.js';
import type { RecordWrite } from '../../crud/core/write.js';
import type { Resource } from '../../document/model/model.js';
import { Table } from '../../sql/table.js';
import type { Feature, Needs } from '../feature.js';
import { FrozenRecords, type Holder } from './frozen.js';
import { idleRuleWarnings } from './idle-rules.js';
import { SchemaCheck } from './schema-check.js';

type Deps = Engine & Needs<'own'>;

export interface Freezes {
  /** Throws if the record is frozen, or belongs to one that is. */
  requireUnfrozen: (call: Call, resource: Resource, item: StoredItem) => Promise<void>;
}

/** The service's own rules, on every write: frozen records, `beforeWrite` and the document's schemas. */
export default function createRules(deps: Deps): Feature<Freezes> {
  const { own, writer, settings } = deps;
  const freezes = own.resources.filter(isFreezable).map((resource) => new FrozenRecords(deps, resource));
  for (const freeze of freezes) freeze.protect(writer);
  if (settings.edition >= 2) {
    const schemas = new SchemaCheck(deps);
    writer.validate = (resource, values) => schemas.require(resource, values);
  }
  return {
    provides: {
      async requireUnfrozen(call, resource, item) {
        for (const freeze of freezes) await freeze.requireOpen(call, resource, item);
      },
    },
    async prepare() {
      for (const resource of own.resources) askController(deps, resource);
      for (const warning of await idleRuleWarnings(deps)) deps.log.warn(warning);
    },
  };
}

function isFreezable(resource: Resource): resource is Holder {
  return resource.frozen !== undefined;
}

function askController(deps: Deps, resource: Resource): void {
  const controller: Pick<BasicCRUD<object>, 'beforeWrite' | '$overrides'> = deps.controller(resource.name);
  const isHandler = deps.own.operations.some(
    (one) => one.controller === resource.name && one.handler === 'beforeWrite',
  );
  if (isHandler || !controller.$overrides('beforeWrite')) return;
  deps.writer.guard(Table.of(resource), async (call, writes, { isImplied }) => {
    if (isImplied) return;
    for (const { action, before, after } of writes) {
      // A change to them would not be stored, so it has to fail.
      const [was, next] = [before, after].map((item) => item && Object.freeze({ ...item }));
      await controller.beforeWrite(call, { action, before: was, after: next } as RecordWrite<object>);
    }
  });
}
