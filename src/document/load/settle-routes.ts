import type { SourceLocation } from '../../support/setup-error.js';
import { asJson, asList, type Json } from '../model/json.js';
import type { Edition } from '../model/model.js';
import { Fault, type Findings } from './faults.js';
import { leaveOut, operationsOf } from './leave-out.js';

/** `{?page,size}`, `?page={page}&size={size}` or `#variant` at the end of a path. None of them is part of a route. */
const decoration = /(\{[?&][^}]*\})+$|\?([^=&]+=\{[^}]*\}&?)*$|#.*$/;

interface Context {
  edition: Edition;
  findings: Findings;
  placeOf: (operation: object) => SourceLocation;
}

/** Gives each operation a route of its own that a request can reach, or leaves it out. */
export function settleRoutes(document: Json, context: Context): void {
  movePaths(document, context);
  const taken = new Map<string, string>();
  leaveOut(document, context.findings, ({ name, path, operation }) => {
    const route = name.replace(/\{[^}]*\}/g, '{}');
    const fault = (problem: string, fix: string): Fault =>
      new Fault(problem, context.placeOf(operation), fix);
    const twin = taken.get(route);
    if (twin !== undefined)
      return fault(`It has the same route as ${twin}.`, 'remove one of them, or give it another path');
    if (/\*./.test(route))
      return fault('Its path has a "*" before its end.', 'write a parameter such as {name} in its place');
    // Edition 1 has these as custom operations, which a controller may name.
    if (context.edition >= 2 && /[?#]/.test(path.replace(/\{[^}?]*\}/g, '')))
      return fault('A route cannot depend on "?" or "#".', 'give it a path of its own, without them');
    taken.set(route, name);
    return undefined;
  });
}

function movePaths(document: Json, { edition, findings, placeOf }: Context): void {
  const paths = asJson(document.paths);
  for (const { name, path, method, pathItem, operation } of operationsOf(document)) {
    const route = (edition >= 2 ? path.replace(decoration, '') : path).replace(/^(?!\/)/, '/');
    if (route === path) continue;
    const target = asJson(paths[route]);
    if (target[method]) {
      const problem = `It has the same route as ${method.toUpperCase()} ${route}.`;
      findings.fault(new Fault(problem, placeOf(operation), 'give it a path of its own'), name);
    } else {
      findings.note(`${name} is served at ${route}.`, placeOf(operation), `write the path as ${route}`);
      // Each operation takes its own path's parameters along, so that none gets those of another path.
      for (const other of operationsOf({ paths: { [route]: target } }))
        inheritParameters(other.operation, target);
      inheritParameters(operation, pathItem);
      operation.parameters = asList(operation.parameters).map((one) =>
        inQueryIfMoved(asJson(one), path, route),
      );
      paths[route] = { ...keywordsOf(pathItem), ...target, parameters: [], [method]: operation };
    }
    delete pathItem[method];
  }
  for (const path of Object.keys(paths)) if (!path.startsWith('/')) delete paths[path];
}

function keywordsOf(pathItem: Json): Json {
  return Object.fromEntries(Object.entries(pathItem).filter(([name]) => name.startsWith('x-')));
}

function inheritParameters(operation: Json, pathItem: Json): void {
  operation.parameters = [...asList(operation.parameters), ...asList(pathItem.parameters)];
}

function inQueryIfMoved(parameter: Json, path: string, route: string): Json {
  const template = `{${String(parameter.name)}}`;
  const isMoved = parameter.in === 'path' && path.includes(template) && !route.includes(template);
  return isMoved ? { ...parameter, in: 'query' } : parameter;
}
