import { trustedRights } from '../../access/rights.js';
import type { Field, Operation, Resource } from '../../document/model/model.js';
import { isInverse } from '../../document/model/relations.js';
import { statesText, stateText, type Transition } from '../../document/model/states.js';
import { propertiesOf, withVariants } from '../../document/model/variants.js';
import { and } from '../../sql/condition.js';
import { PlanBuilder } from '../../sql/plan.js';
import { parseJson } from '../../support/json.js';
import { nearest } from '../../support/nearest.js';
import { isObject, memberOf, type Members } from '../../support/objects.js';
import { Problem } from '../../support/problem.js';
import { addressSql, parameterNames } from '../core/address.js';
import { asTrusted, type Call } from '../core/call.js';
import { nameOf, notFound, notLoggedIn } from '../core/problems.js';
import { Reply } from '../core/reply.js';
import { metaKey, rowMetaOf, type StoredItem } from '../core/row-meta.js';
import { View, type KeyedInput } from '../core/view.js';
import { ShapedReader } from '../read/shaped-reader.js';
import type { RecordUpdater } from './record-updater.js';
import { isAmong } from './record-writer.js';
import { thawed, UnderWay } from './under-way.js';
import { partitionValues } from './values.js';
import type { WriteDeps } from './write-deps.js';

type Moving = Operation & { transition: Transition<Field> };

export interface Outcome {
  /** The record afterwards. */
  item: StoredItem;
  /** What the handler gave, if there is one. */
  result: unknown;
}

interface Standing {
  key: unknown;
  state: unknown;
}

const handlers = new UnderWay();

/** Runs the transitions of one resource: checks the state, runs any handler, and then moves the record. */
export class TransitionRunner {
  constructor(
    private readonly resource: Resource,
    private readonly deps: WriteDeps,
    private readonly updater: RecordUpdater,
  ) {}

  /** As a request for the operation would run it. */
  async runById(view: View, key: unknown, id: string, body: unknown): Promise<StoredItem> {
    const { service, call } = view;
    const all = service.exposure.operations.filter(
      ({ resource, transition }) => resource === this.resource && transition,
    );
    const operation = all.find((one) => one.id === id) ?? all.find(({ handler }) => handler === id);
    if (!operation) {
      const meant = nearest(
        id,
        all.map((one) => one.id),
      );
      throw new TypeError(
        `A ${this.resource.name} has no transition "${id}".${meant ? ` Did you mean ${meant}?` : ''}`,
      );
    }
    if (operation.needsLogin && !call.caller.trusted && call.caller.uid === undefined) throw notLoggedIn();
    const params = await this.pathTo(view, key, operation);
    const own: Call = { ...call, operation, params, query: {}, body, shape: undefined };
    const needs = [service.access.permissionFor(operation)];
    const record = await this.deps.controllerOf(this.resource).$record(own, key, { needs, lock: 'change' });
    const { item, result } = await this.run(new View(service, this.resource, { ...own, record }));
    if (!isRefusal(result)) return item;
    throw new Problem('conflict', `${id} was refused.`, { status: result.status });
  }

  /** The view's call has the operation, and the record, which the policy has allowed and which is locked. */
  async run(view: View): Promise<Outcome> {
    const { resource, deps } = this;
    const { call } = view;
    const operation = call.operation as Moving;
    const record = call.record as StoredItem;
    const { field, from } = operation.transition;
    const { row, hidden } = record[metaKey];

    const { key, state } = (await this.standingOf(view, row)) as Standing;
    if (!from.includes(state)) throw wrongState(operation, state, { isHidden: hidden?.includes(field.name) });
    const name = `${row} ${operation.method} ${operation.path}`;
    // A handler that calls its own transition only moves the record, at a moment of its choice.
    const isInHandler = handlers.has(call.db, name);
    const handler = isInHandler ? undefined : deps.handlerOf(operation);
    const handleAndMove = async (): Promise<unknown> => {
      const result = await handlers.during(call.db, name, async () => handler?.handle(call));
      if (isRefusal(result)) throw result;
      const now = await this.standingOf(view, row);
      if (now && now.state === state) await this.move(view, now.key);
      return result;
    };
    const result = await thawed(call.db, resource, row, () =>
      handler
        ? // What the handler wrote must not stay without the move.
          call.db
            .attempt(handleAndMove)
            .catch((thrown: unknown) => (isRefusal(thrown) ? thrown : Promise.reject(thrown as Error)))
        : this.move(view, key, isInHandler ? undefined : storedMembers(operation, call.body)),
    );
    const [stored] = await deps.reader.byRowIds(view, [row]);
    const item = stored ? await new ShapedReader(view).completeOne(stored) : record;
    return { item, result: withNewState(result, item, operation) };
  }

  /** Nothing if a handler has deleted the record. */
  private async standingOf({ service, call }: View, rowId: string): Promise<Standing | undefined> {
    const { key } = this.resource;
    const { field } = (call.operation as Moving).transition;
    const view = new View(service, this.resource, asTrusted(call));
    const builder = new PlanBuilder();
    const selection = view.selection(builder, { only: new Set([key, field]), revision: false });
    const { row } = view;
    const sql = `SELECT ${selection.sql} FROM ${row.from} WHERE ${and(row.isLive, isAmong(row, rowId, builder.value))}`;
    const [item] = (await view.read(builder.build(sql), view)).map((found) => selection.decode(found));
    return item && { key: item[key.name], state: item[field.name] ?? null };
  }

  /** The caller's rights count only for values that a request sent. */
  private async move({ service, call, rights }: View, key: unknown, sent?: Members): Promise<void> {
    const { resource } = this;
    const operation = call.operation as Moving;
    const { field, to } = operation.transition;
    if (sent) this.deps.writer.validate(resource, sent);
    const changes = { ...sent, [field.name]: to };
    const own = sent ? rights.updatingBy(service.access.permissionFor(operation), field) : trustedRights;
    const values = { ...partitionValues(resource, changes), state: field };
    await this.updater.update(new View(service, resource, call, { rights: own }), key, values, changes);
  }

  /** The path parameters with which a request would call the operation on this record. */
  private async pathTo({ service, call }: View, key: unknown, operation: Operation): Promise<Members> {
    const view = new View(service, this.resource, { ...call, caller: { ...call.caller, trusted: true } });
    const builder = new PlanBuilder<KeyedInput>();
    const sql = `SELECT ${addressSql({ address: { members: [], operation } }, view.row)}
      FROM ${view.row.from} WHERE ${view.locate(builder)} LIMIT 1`;
    const [found] = await view.read(builder.build(sql), view.keyed(key));
    if (!found) throw notFound(this.resource);
    const values = parseJson(String(found[0])) as unknown[];
    return Object.fromEntries(parameterNames(operation).map((name, at) => [name, values[at]]));
  }
}

function wrongState({ id, resource, transition }: Moving, state: unknown, { isHidden = false }): Problem {
  const { field, from } = transition;
  const noun = nameOf(resource as Resource);
  const detail = isHidden
    ? `This ${noun} is not in a state for ${id}.`
    : `The ${field.name} of this ${noun} is ${stateText(state)}, and ${id} needs ${statesText(from)}.`;
  return new Problem('conflict', detail);
}

function isRefusal(result: unknown): result is Reply {
  return result instanceof Reply && result.status >= 400;
}

/** The members of a body that its schema declares and that are the record's own fields, such as a reason. */
function storedMembers({ body, resource }: Moving, sent: unknown): Members {
  const record = body?.wrapper === undefined ? sent : memberOf(sent, body.wrapper);
  const declared = [...propertiesOf(body?.record ? withVariants(body.record) : []).keys()];
  const fields = declared
    .flatMap((name) => resource?.fields.get(name) ?? [])
    .filter((field) => field !== resource?.key && !(field.shows && isInverse(field.shows.relation)));
  return Object.fromEntries(fields.map(({ name }) => [name, memberOf(record, name)]));
}

/** A handler returns the record as it read it, which was before the move. */
function withNewState(result: unknown, item: StoredItem, operation: Moving): unknown {
  if (result instanceof Reply)
    return new Reply(result.status, withNewState(result.body, item, operation), result.headers);
  if (!isObject(result)) return result;
  const { key, fields } = operation.resource as Resource;
  const { field: state } = operation.transition;
  const isRecord = (value: unknown): value is Members =>
    isObject(value) &&
    rowMetaOf(value)?.row === item[metaKey].row &&
    value[key.name] === item[key.name] &&
    state.name in value;
  const moved = [...fields.values()].filter(
    (field) => field === state || ['modified', 'version', 'rbac'].includes(field.role ?? ''),
  );
  const updated = (record: Members): Members => ({
    ...record,
    ...Object.fromEntries(
      moved.filter(({ name }) => name in record && name in item).map(({ name }) => [name, item[name]]),
    ),
    [metaKey]: item[metaKey],
  });
  if (isRecord(result)) return updated(result);
  if (!Object.values(result).some(isRecord)) return result;
  return Object.fromEntries(
    Object.entries(result).map(([name, value]) => [name, isRecord(value) ? updated(value) : value]),
  );
}
