import { memberOf } from '../../support/objects.js';
import { asJson, asText, type Json } from '../model/json.js';
import type { Fault, Findings } from './faults.js';
import { httpMethods } from './grammar.js';

export interface WrittenOperation {
  /** Its method and path, as messages name it. */
  name: string;
  path: string;
  method: string;
  pathItem: Json;
  operation: Json;
}

export function operationsOf(document: Json): WrittenOperation[] {
  return Object.entries(asJson(document.paths)).flatMap(([path, item]) =>
    httpMethods.flatMap((method) => {
      const pathItem = asJson(item);
      const name = `${method.toUpperCase()} ${path}`;
      return pathItem[method] ? { name, path, method, pathItem, operation: asJson(pathItem[method]) } : [];
    }),
  );
}

/** Removes each operation for which `faultOf` gives a fault. */
export function leaveOut(
  document: Json,
  findings: Findings,
  faultOf: (operation: WrittenOperation) => Fault | undefined,
): void {
  for (const written of operationsOf(document)) {
    const fault = faultOf(written);
    if (!fault) continue;
    findings.fault(fault, written.name);
    delete written.pathItem[written.method];
  }
}

/**
 * Removes the operations whose request or successful reply reaches one of the `holes`, the empty objects that stand for
 * unreadable parts. Served, they would let in what the document forbids, or have the wrong columns.
 */
export function leaveOutUnreadable(
  document: Json,
  holes: ReadonlyMap<unknown, Fault>,
  findings: Findings,
): void {
  if (holes.size === 0) return;
  for (const [path, item] of Object.entries(asJson(document.paths))) {
    const fault = holes.get(item);
    if (fault) findings.fault(fault, `The path ${path}`);
  }
  const schemas = document.definitions ?? asJson(document.components).schemas;
  const sound = new Set<unknown>();
  leaveOut(document, findings, (written) => {
    const reached = new Set<unknown>(neededBy(written));
    for (const value of reached) {
      if (holes.has(value)) return holes.get(value);
      if (typeof value !== 'object' || value === null || sound.has(value)) continue;
      const ref = asText(memberOf(value, '$ref'));
      if (ref !== undefined) reached.add(memberOf(schemas, ref.replace(/.*\//, '')));
      for (const member of Object.values(value)) if (typeof member === 'object') reached.add(member);
    }
    for (const value of reached) sound.add(value);
    return undefined;
  });

  function neededBy({ pathItem, operation }: WrittenOperation): unknown[] {
    const replies = Object.entries(asJson(operation.responses));
    const successes = replies.filter(([status]) => /^[23]/.test(status));
    const shown = (successes.length > 0 ? successes : replies.filter(([status]) => status === 'default')).map(
      ([, reply]) => asJson(reply),
    );
    return [
      ...[operation, operation.responses, ...shown].filter((part) => holes.has(part)),
      ...[pathItem.parameters, operation.parameters, operation.requestBody],
      ...shown.flatMap(({ content, schema }) => [content, schema]),
    ];
  }
}
