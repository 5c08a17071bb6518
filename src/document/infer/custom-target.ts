import { nearest } from '../../support/nearest.js';
import { SetupError } from '../../support/setup-error.js';
import { asText } from '../model/json.js';
import type { Operation } from '../model/model.js';
import { snakeCase } from '../model/names.js';
import type { Endpoint } from '../read/read-endpoints.js';
import { isKeyParameter } from './key-parameter.js';
import type { Nesting, OperationContext } from './nesting.js';
import type { InferredResource, PathStep } from './resource-index.js';
import { firstMatch, type Decision, type Rules } from './rule.js';
import { isIdName } from './vocabulary.js';

/** The resource that a custom operation belongs to, and the record that its path names. */
type Target = Partial<Pick<Operation, 'resource' | 'ancestors' | 'scope' | 'keyFrom'>>;

interface Subject {
  endpoint: Endpoint;
  /** The records that the path passes through. */
  steps: PathStep[];
  /** The resource that `x-crud-resource` names, or else the last one in the path. */
  entry: InferredResource;
  isDeclared: boolean;
  nesting: Nesting;
}

export const customTargetRules: Rules<Subject, Target> = {
  'record-in-path': (path) => {
    const last = path.steps.findLastIndex(({ entry }) => entry === path.entry);
    return recordAt(path, last);
  },
  'key-in-path': ({ entry: { resource }, endpoint: { segments }, isDeclared }) => {
    const { key, identity } = resource;
    if (!isDeclared || identity.length !== 1) return undefined;
    const isKey = (name: string): boolean =>
      name === key.name || (isIdName(key.name) && snakeCase(name) === `${resource.name}_id`);
    const parameter = segments.find(({ kind, text }) => kind === 'parameter' && isKey(text))?.text;
    return parameter && { resource, keyFrom: { in: 'path', parameter } };
  },
  'parent-in-path': (path) => !path.isDeclared && recordAt(path, path.steps.length - 1),
  'resource-only': ({ entry }) => ({ resource: entry.resource }),
};

/** `undefined` for an operation that belongs to no resource. */
export function customTargetOf(
  endpoint: Endpoint,
  { resources, nesting, placeOf, builtin, edition }: OperationContext,
): Decision<Target> | undefined {
  const { segments, extensions, raw: written } = endpoint;
  const name = asText(extensions.resource);
  const declared = name === undefined ? undefined : resources.named(name);
  if (name !== undefined && !declared) {
    const meant = nearest(name, resources.names);
    throw new SetupError(`x-crud-resource names "${name}", which is not a resource.`, {
      place: placeOf(written),
      fix: `${meant ? `did you mean ${meant}? To` : 'to'} make this operation part of a new one, add x-crud-action`,
    });
  }
  if (extensions.resource === false || (builtin && !declared)) return undefined;

  const { steps } = resources.resolve(segments);
  const collections = segments.flatMap(({ kind }, at) =>
    kind === 'word' ? (resources.at(segments.slice(0, at + 1)) ?? []) : [],
  );
  const entry = declared ?? collections.at(-1) ?? steps.at(-1)?.entry;
  const isDeclared = declared !== undefined;
  return entry && firstMatch(customTargetRules, { endpoint, steps, entry, isDeclared, nesting }, edition);
}

function recordAt({ steps, nesting, endpoint }: Subject, index: number): Target | undefined {
  const step = steps[index];
  if (!step) return undefined;
  const { entry, parameter, scope } = step;
  const traced = nesting.trace({ steps: steps.slice(0, index), scope }, entry, endpoint);
  if (typeof traced === 'string' || !isKeyParameter(parameter, entry, endpoint))
    return { resource: entry.resource };
  return { resource: entry.resource, ...traced, keyFrom: { in: 'path', parameter } };
}
