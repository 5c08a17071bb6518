import { SetupError } from '../../support/setup-error.js';
import { asJson } from '../model/json.js';
import {
  safeMethods,
  type Field,
  type Operation,
  type RequestBody,
  type Resource,
  type Schema,
  type SuccessReply,
} from '../model/model.js';
import { propertiesOf } from '../model/schemas.js';
import { stateText } from '../model/states.js';
import type { Endpoint } from '../read/read-endpoints.js';
import type { Inference } from './collection.js';
import type { RecordLocation } from './locate-record.js';
import { makeReply } from './make-reply.js';
import { stateField, statesOf, type Refuse } from './state-fields.js';

const keyword = 'x-crud-transition';

/** Applies `x-crud-transition` to a custom operation, and to the field that it moves. */
export function asTransition(operation: Operation, endpoint: Endpoint, inference: Inference): Operation {
  const { method, path, action, resource, keyFrom } = operation;
  const refuseAt =
    (...names: string[]): Refuse =>
    (problem, fix) => {
      const place = inference.placeOf(endpoint.raw, keyword, ...names);
      throw new SetupError(`The ${keyword} of ${method} ${path} ${problem}.`, { place, fix });
    };
  if (safeMethods.includes(method)) refuseAt()(`would change a record in a ${method}`, 'make it a POST');
  if (action !== 'custom' || !resource || keyFrom?.in !== 'path') {
    const fix = "put the record's key in the path, as in /invoices/{id}/send, or name its x-crud-resource";
    return refuseAt()('has no record to act on', fix);
  }

  const written = asJson(endpoint.extensions.transition);
  const field = stateField(resource, String(written.field), refuseAt('field'));
  const from = statesOf(field, written.from, refuseAt('from'));
  const [to] = statesOf(field, written.to, refuseAt('to'));
  (field.transitions ??= []).push(operation.id);
  // No request can choose the first state, so there has to be one.
  if (!field.role && !field.schema.types?.includes('null'))
    field.fallback ??= { value: field.schema.default ?? field.schema.enum?.[0] ?? from[0] };

  const output = recordIn(endpoint.reply.schema, [resource.key, field]);
  const { record, envelope }: Partial<SuccessReply> = makeReply(
    { endpoint, action: 'update', rule: '', output },
    resource,
    [],
    inference.edition,
  );
  const reply = { ...operation.reply, record, envelope };
  return {
    ...operation,
    transition: { field, from, to },
    body: operation.body && withRecord(operation.body, resource),
    reply,
    locksRecord: true,
  };
}

/** The values are the body itself, or its one member if that is an object and no field. */
function withRecord(body: RequestBody, { fields }: Resource): RequestBody {
  const [[name = '', inner] = [], ...others] = propertiesOf(body.schema);
  const isWrapped = others.length === 0 && propertiesOf(inner).size > 0 && !fields.has(name);
  return isWrapped ? { ...body, wrapper: name, record: inner } : { ...body, record: body.schema };
}

/** The whole reply, or the member of it that has one of these fields. */
function recordIn(reply: Schema | undefined, fields: readonly Field[]): RecordLocation | undefined {
  const places = [...propertiesOf(reply)].map(([name, record]) => ({ path: [name], record }));
  const countIn = ({ record }: RecordLocation): number =>
    fields.filter(({ name }) => propertiesOf(record).has(name)).length;
  // An envelope may have a `status` of its own, so the place with the most of them wins.
  const [best] = [...(reply ? [{ path: [], record: reply }] : []), ...places].sort(
    (one, other) => countIn(other) - countIn(one),
  );
  return best && countIn(best) > 0 ? best : undefined;
}

/** The first state is often the first of an `enum`, which its author may have sorted by the alphabet. */
export function warnOfDeadStarts(operations: readonly Operation[], { warn }: Inference): void {
  for (const { transition, resource } of operations) {
    const { name, fallback, role } = transition?.field ?? {};
    const first = fallback?.value ?? null;
    const leaves = (other: Operation): boolean =>
      other.transition?.field === transition?.field && !!other.transition?.from.includes(first);
    if (transition && !role && !operations.some(leaves))
      warn(
        `A ${resource?.name} starts with the ${name} ${stateText(first)}, which no transition leaves. Fix: give ${name} its first state as a default.`,
      );
  }
}
