import { requireScope } from '../../access/api-key.js';
import type { Call } from '../../crud/core/call.js';
import { listedIn } from '../../crud/core/reach.js';
import { View } from '../../crud/core/view.js';
import { fromClient } from '../../crud/read/field-path.js';
import { notPermitted } from '../../http/authenticator.js';
import { commaSeparated, readFilter } from '../../http/input/parameters.js';
import type { Members } from '../../support/objects.js';
import { Problem } from '../../support/problem.js';
import type { ControllerNeeds, Feature } from '../feature.js';

type AggregateCall = Call<{
  params: { resource: string };
  query: Partial<Record<'group' | 'values' | 'filter' | 'search', string>>;
}>;

/** Counts and sums over the records that a resource's own lists would show. */
export default function createAggregate(deps: ControllerNeeds): Feature {
  return {
    controllers: { aggregate: { aggregateRecords: (call: AggregateCall) => aggregateRecords(deps, call) } },
  };
}

async function aggregateRecords(deps: ControllerNeeds, sent: AggregateCall): Promise<{ items: Members[] }> {
  const { resources, exposure, access, release, settings } = deps;
  const { params, query } = sent;
  const resource = resources.get(params.resource);
  if (!resource)
    throw Problem.field(
      'resource',
      `is ${JSON.stringify(params.resource)}, which is no resource`,
      'not-found',
    );

  const lists = exposure.operationsOn(resource, 'list');
  const [list] = lists;
  const caller = list ? access.actingAs(list, sent.caller) : sent.caller;
  const call = { ...sent, caller, operation: list && { ...list, ancestors: [], scope: [] } };
  const lacksLogin = caller.uid === undefined && list && lists.every(({ needsLogin }) => needsLogin);
  if (lacksLogin || !listedIn(new View(deps, resource, call)).rights.may('l')) throw notPermitted(caller);
  requireScope(caller, resource, 'read');
  const refusal = exposure.refusal(resource);
  if (refusal) throw Problem.field('resource', refusal);
  release.requireCurrent(resource);

  const namesIn = (text = ''): string[] => commaSeparated(text).filter(Boolean);
  const asked = {
    group: namesIn(query.group),
    values: namesIn(query.values || 'count'),
    filters: query.filter ? [fromClient(readFilter('filter', query.filter, settings))] : [],
    search: query.search,
  };
  return { items: await deps.controller(resource.name).$aggregate(call, asked, { asListed: true }) };
}
