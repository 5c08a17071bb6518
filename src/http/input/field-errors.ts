import type { ErrorObject } from 'ajv/dist/2020.js';
import { pointerPath } from '../../document/model/json.js';
import type { FieldError } from '../../support/problem.js';
import { choiceKeyword, partKeyword, setKeyword } from './schema-parts.js';

/** How errors name the whole value, and the prefix of a member's path. */
export interface Label {
  whole: string;
  prefix?: string;
}

const errorsMax = 20;

/** The first error of each field. A part's errors are nested in one error, with paths relative to it. */
export function fieldErrors(errors: readonly ErrorObject[], label: Label): FieldError[] {
  const found = new Map<string, FieldError>();
  const visited = new Map<readonly ErrorObject[], Set<string>>();

  const visit = (list: readonly ErrorObject[], at: string): void => {
    const places = visited.get(list) ?? new Set();
    if (places.has(at)) return;
    visited.set(list, places.add(at));
    for (const error of list) {
      if (found.size === errorsMax) return;
      const pointer = at + error.instancePath;
      if (error.keyword === partKeyword || error.keyword === choiceKeyword) {
        visit(error.params.errors as ErrorObject[], pointer);
        continue;
      }
      const { member, message } = explain(error);
      const path = [...pointerPath(pointer), ...(member === undefined ? [] : [member])];
      const field = path.length === 0 ? label.whole : (label.prefix ?? '') + path.join('.');
      if (!found.has(field)) found.set(field, { field: field.slice(0, 200), message });
    }
  };
  visit(errors, '');
  return [...found.values()];
}

function explain({ keyword, params, message }: ErrorObject): { member?: string; message: string } {
  const details = params as Record<string, unknown>;
  switch (keyword) {
    case 'required':
      return { member: String(details.missingProperty), message: 'is required' };
    case 'additionalProperties':
      return { member: String(details.additionalProperty), message: 'is not a known field' };
    case 'enum':
    case setKeyword: {
      const allowed = (details.allowedValues as unknown[]).slice(0, 30);
      return { message: `must be one of ${allowed.map(String).join(', ')}` };
    }
    case 'type':
      return { message: `must be of type ${[details.type].flat().join(' or ')}` };
    default:
      return { message: message?.replace('must NOT', 'must not') ?? 'is not valid' };
  }
}
