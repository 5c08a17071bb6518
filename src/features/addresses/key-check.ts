import type { FastifyInstance } from 'fastify';
import type { KeyCheck } from '../../crud/write/keys.js';
import type { Field, Operation, Parameter } from '../../document/model/model.js';
import { fromText } from '../../http/input/from-text.js';
import { Validator } from '../../http/input/validator.js';
import { routerName } from '../../http/protocol/routes.js';
import { headerBytesMax } from '../../http/transport-errors.js';
import { attempt } from '../../support/attempt.js';
import { groupBy } from '../../support/group-by.js';
import { Problem } from '../../support/problem.js';
import type { Needs } from '../feature.js';

/** A place in a route where a record is named by the value of a field. */
interface Slot {
  field: Field;
  operation: Operation;
  parameter: Parameter;
}

/** Stands for the other parameters of a route. No document has it as a literal segment. */
const filler = '0z0';
/** What a request needs for its other headers. */
const otherHeaderBytes = 4096;

/** Asks the router itself whether a key would come back whole from each route that names records by it. */
export function keyCheckOf(app: FastifyInstance, { own, settings }: Needs<'own' | 'settings'>): KeyCheck {
  // Edition 1 takes a key as long as the record's own operations reach it.
  const slots = own.operations.flatMap((operation) => slotsOf(operation, settings.edition >= 2));
  const slotsByField = groupBy(slots, ({ field }) => field);
  const validator = new Validator(settings);

  const objection = ({ field, operation, parameter }: Slot, key: string): string | undefined => {
    const { method, route, path } = operation;
    const { name, schema, separator } = parameter;
    const url = attempt(() => urlOf(route, name, key));
    if (url === undefined || key === '' || /\/\.\.?(\/|$)/.test(url)) return 'a URL cannot hold this value';
    if (url.length > headerBytesMax(settings) - otherHeaderBytes) return 'it is too long for a URL';
    const found = app.findRoute({ method, url }) as { params: Record<string, string | undefined> } | null;
    const isWhole =
      found?.params[routerName(operation, name)] === key &&
      Object.keys(found.params).length === route.split('{').length - 1;
    if (!isWhole)
      return `${method} ${path} would not reach the record, since its address has another meaning`;
    // A UUID or a date has other spellings than the stored one, which a parameter's pattern may ask for.
    if (!['string', 'int32', 'int64'].includes(field.type)) return undefined;
    try {
      const value = fromText(schema, key, { label: name, separator, maxDepth: settings.json_depth_max });
      const read = [value].flat();
      if (read.length > 1 || String(read[0]) !== key)
        return `${method} ${path} would take it for another key`;
      validator.require(schema, value, { whole: name, prefix: `${name}.` });
    } catch (error) {
      if (!(error instanceof Problem)) throw error;
      return `in ${method} ${path}, ${error.message}`;
    }
    return undefined;
  };

  return (field, key) => {
    for (const slot of slotsByField.get(field) ?? []) {
      const reason = objection(slot, key);
      if (reason) return reason;
    }
    return undefined;
  };
}

function slotsOf(operation: Operation, withAncestors: boolean): Slot[] {
  const { resource, keyFrom, scope, ancestors, parameters, action } = operation;
  if (action === 'custom') return [];
  const named = [
    ...(resource && keyFrom?.in === 'path' ? [{ field: resource.key, parameter: keyFrom.parameter }] : []),
    ...(keyFrom?.in === 'path' ? scope : []),
    ...(withAncestors
      ? ancestors.map(({ resource: { key }, parameter }) => ({ field: key, parameter }))
      : []),
  ];
  return named.flatMap(({ field, parameter: name }) => {
    const parameter = parameters.find((one) => one.in === 'path' && one.name === name);
    return parameter ? { field, operation, parameter } : [];
  });
}

function urlOf(route: string, parameter: string, key: string): string {
  return route
    .split(/\{([^}]*)\}/)
    .map((part, at) =>
      at % 2 === 0 ? encodeURI(part) : part === parameter ? encodeURIComponent(key) : filler,
    )
    .join('');
}
