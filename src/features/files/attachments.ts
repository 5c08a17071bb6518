import { hasScopeOf } from '../../access/api-key.js';
import type { Call } from '../../crud/core/call.js';
import type { ReadContext } from '../../crud/core/context.js';
import { areVisible, hopOf, joinOf } from '../../crud/core/hop.js';
import { ownerFieldJoin } from '../../crud/core/people-sql.js';
import { entrancesTo, reachOf } from '../../crud/core/reach.js';
import { quoteText } from '../../database/sql.js';
import type { Field, Operation, Resource } from '../../document/model/model.js';
import { keyFieldOf } from '../../document/model/relations.js';
import { elementOf } from '../../document/model/schemas.js';
import { propertiesOf, withVariants } from '../../document/model/variants.js';
import { and, eq, exists, FALSE, or, TRUE, type Condition } from '../../sql/condition.js';
import { PlanBuilder, PlanCache, type Plan, type PlanInput, type SqlSubject } from '../../sql/plan.js';
import { Table } from '../../sql/table.js';
import type { ControllerNeeds, Needs } from '../feature.js';
import { inSlot, uploadsOf } from './record-files.js';
import { fileFieldsOf, fileTable, hasFile } from './tables.js';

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
    const { own, exposure } = this.deps;
    return own.resources
      .filter((one) => fileFieldsOf(one).length > 0 && one.exposed === undefined && exposure.hasOwnReads(one))
      .map(
        ({ name }) =>
          `${name} is read by code of its own, so its readers do not get the files that are attached to it. "x-crud-expose: true" would let them.`,
      );
  }

  private isHeldBy(
    resource: Resource,
    { caller }: Pick<Call, 'caller'>,
    builder: PlanBuilder<Input>,
  ): Condition {
    const { deps } = this;
    if (this.isClosed(resource)) return FALSE;
    const context = { service: deps, resource, rights: deps.access.rights(resource, caller) };
    const entrances = entrancesTo(context, resource, { byKey: true, isDeclared: false });
    const reach = reachOf(context, resource, entrances, false);
    const row = Table.of(resource).as('r');
    const subject = builder.subject(row);
    const inSlots = [...new Set(uploadsOf(deps.own, resource).map(({ file }) => file.slot))].map((slot) =>
      and(
        exists(
          'crudwright_record_file held',
          eq('held.file_row', f.rowId),
          inSlot(resource, row.rowId, quoteText(slot)),
        ),
        this.mayDownload(resource, slot, { caller }, subject),
      ),
    );
    const ways = [...inSlots, ...this.waysToShow(reach, subject, (field) => reach.shows(field), [resource])];
    // Each by itself, so that each can start from its own index.
    return or(
      ...ways.map((way) =>
        way === FALSE ? FALSE : exists(row.from, way, row.isLive, reach.allows(subject)),
      ),
    );
  }

  /** How a record can show the file's id: in a field, in its owner's profile, or in a record that only others show. */
  private waysToShow(
    context: ReadContext,
    subject: SqlSubject,
    isShown: (field: Field) => boolean,
    trail: readonly Resource[],
  ): Condition[] {
    const { resource } = context;
    const waysBy = (field: Field): Condition[] => {
      const { ofOwner, shows } = field;
      if (fileFieldsOf(resource).includes(field)) return [hasFile(subject.row, field, f)];
      if (ofOwner && fileFieldsOf(ofOwner.resource).includes(ofOwner.field)) {
        const { target, from, where } = ownerFieldJoin(context, ofOwner, subject);
        return [exists(from, where, hasFile(target.row, ofOwner.field, f))];
      }
      const related = shows?.relation.target;
      if (
        !related ||
        trail.includes(related) ||
        trail.length > this.deps.settings.relation_depth_max ||
        !this.isClosed(related)
      )
        return [];
      const hop = hopOf(context, shows.relation, true);
      const { target, from, where } = joinOf(hop, subject, { forEachRow: false });
      const members = [...propertiesOf(withVariants(elementOf(shows.schema))).keys()].flatMap(
        (name) => related.fields.get(name) ?? [],
      );
      const isMember = (one: Field): boolean =>
        members.some((member) => [member, keyFieldOf(member)].includes(one.embeddedIn?.field ?? one));
      return this.waysToShow(hop, target, isMember, [...trail, related]).map((way) =>
        exists(from, where, way),
      );
    };
    return [...resource.fields.values()].flatMap((field) =>
      waysBy(field).flatMap((way) =>
        !field.writeOnly && isShown(field) ? and(way, areVisible(context, [field], subject)) : [],
      ),
    );
  }

  /** No operation of its own shows its records by the policy alone. */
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
