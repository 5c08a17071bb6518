import { hasScopeOf } from '../../access/api-key.js';
import type { Call } from '../../crud/core/call.js';
import { areVisible } from '../../crud/core/hop.js';
import { entrancesTo, reachOf } from '../../crud/core/reach.js';
import { quoteName, quoteText } from '../../database/sql.js';
import type { Field, Operation, Resource } from '../../document/model/model.js';
import { and, eq, exists, FALSE, or, TRUE, type Condition } from '../../sql/condition.js';
import { PlanBuilder, PlanCache, type Plan, type PlanInput, type SqlSubject } from '../../sql/plan.js';
import { Table } from '../../sql/table.js';
import type { ControllerNeeds, Needs } from '../feature.js';
import { inSlot, uploadsOf } from './record-files.js';
import { fileTable } from './tables.js';

type Deps = ControllerNeeds & Needs<'own'>;
type Input = PlanInput & { id: string };

const f = fileTable.as('f');

/** Decides whether a caller may read a file because an operation of the document would show them a record that has it. */
export class Attachments {
  private readonly plans = new PlanCache<{ plan?: Plan<Input> }>();
  private readonly file: Resource;

  constructor(private readonly deps: Deps) {
    this.file = deps.builtinResource('file');
  }

  async lets({ caller, db }: Call, id: string): Promise<boolean> {
    const { access, own, release } = this.deps;
    const holders = own.resources.filter(
      (one) => hasScopeOf(caller, one, 'read') && !release.isOutdated(one),
    );
    const { plan } = this.plans.get(
      access.rights(this.file, caller),
      holders.map(({ name }) => name).join(),
      () => {
        const builder = new PlanBuilder<Input>();
        const isHeld = or(...holders.map((resource) => this.isHeldBy(resource, { caller }, builder)));
        const where = and(
          eq(
            f.column(this.file.key),
            builder.bind('text', (input) => input.id),
          ),
          f.isLive,
          isHeld,
        );
        return isHeld === FALSE ? {} : { plan: builder.build(`SELECT 1 FROM ${f.from} WHERE ${where}`) };
      },
    );
    return (
      !!plan && !id.includes('\0') && (await db.read(plan.statement, plan.bind({ caller, id }))).length > 0
    );
  }

  /** One for each resource whose readers do not get its files, since the policy alone does not say who they are. */
  warnings(): string[] {
    return this.deps.own.resources.flatMap((resource) => {
      const refusal =
        this.fieldsOf(resource).length > 0 && this.deps.exposure.refusal(resource, { byKey: true });
      return refusal
        ? `The readers of ${resource.name} records cannot read the files that are attached to them: that ${refusal}.`
        : [];
    });
  }

  private fieldsOf({ references, fields }: Resource): Field[] {
    return [
      ...references.flatMap((reference) => (reference.target === this.file ? reference.fields : [])),
      ...[...fields.values()].filter(({ links }) => links?.target === this.file),
    ];
  }

  private isHeldBy(
    resource: Resource,
    { caller }: Pick<Call, 'caller'>,
    builder: PlanBuilder<Input>,
  ): Condition {
    const { deps } = this;
    const [fields, uploads] = [this.fieldsOf(resource), uploadsOf(deps.own, resource)];
    if (fields.length + uploads.length === 0 || this.isClosed(resource)) return FALSE;
    const context = { service: deps, resource, rights: deps.access.rights(resource, caller) };
    const reach = reachOf(
      context,
      resource,
      entrancesTo(context, resource, { byKey: true, isDeclared: false }),
      false,
    );
    const row = Table.of(resource).as('r');
    const subject = builder.subject(row);
    const hasRecord = (from: string, ...where: Condition[]): Condition => {
      const isReadable = and(...where, row.isLive, reach.allows(subject));
      return isReadable === FALSE ? FALSE : exists(from, isReadable);
    };

    const inFields = fields
      .filter((field) => !field.writeOnly && reach.shows(field))
      .map((field) => {
        const isVisible = areVisible(reach, [field], subject);
        if (!field.links)
          return hasRecord(row.from, eq(row.column(field), f.column(this.file.key)), isVisible);
        const from = `${quoteName(field.links.table)} link, ${row.from}`;
        return hasRecord(from, eq('link.target_row', f.rowId), eq('link.source_row', row.rowId), isVisible);
      });
    const inSlots = [...new Set(uploads.map(({ file }) => file.slot))].map((slot) =>
      hasRecord(
        `crudwright_record_file held, ${row.from}`,
        eq('held.file_row', f.rowId),
        inSlot(resource, row.rowId, quoteText(slot)),
        this.mayDownload(resource, slot, { caller }, subject),
      ),
    );
    return or(...inFields, ...inSlots);
  }

  /** A resource that only other records show is as open as they are, and one that nothing shows has no readers. */
  private isClosed(resource: Resource): boolean {
    return this.deps.exposure.refusal(resource, { byKey: true }) !== undefined;
  }

  /** Where the document has operations that send the files of a slot, the built-in routes allow no more than those. */
  private mayDownload(
    resource: Resource,
    slot: string,
    { caller }: Pick<Call, 'caller'>,
    subject: SqlSubject,
  ): Condition {
    const { access, own, handlerOf } = this.deps;
    const allows = (operation: Operation): Condition => {
      const rights = access.rights(resource, caller, operation);
      const isCallable =
        !handlerOf(operation) && rights.admits(operation) && (!operation.needsLogin || !!caller.uid);
      return isCallable ? rights.condition(access.permissionFor(operation), subject) : FALSE;
    };
    const downloads = own.operations.filter(
      ({ resource: other, file }) => other === resource && file?.action === 'download' && file.slot === slot,
    );
    return downloads.length > 0 ? or(...downloads.map(allows)) : TRUE;
  }
}
