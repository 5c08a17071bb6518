import { nearest } from '../../support/nearest.js';
import { SetupError } from '../../support/setup-error.js';
import { asText } from '../model/json.js';
import type { Operation } from '../model/model.js';
import { snakeCase } from '../model/names.js';
import type { Endpoint } from '../read/read-endpoints.js';
import type { Segment } from '../read/segments.js';
import type { Inference } from './collection.js';
import { isKeyParameter, type Nesting } from './nesting.js';
import type { InferredResource, PathStep, ResourceIndex } from './resource-index.js';
import { firstMatch, rule, type Decision, type Rule } from './rule.js';
import { isIdName } from './vocabulary.js';

/** The resource that a custom operation belongs to, and the record that its path names. */
type Target = Partial<Pick<Operation, 'resource' | 'ancestors' | 'scope' | 'keyFrom'>>;

interface Subject {
  segments: Segment[];
  /** The records that the path passes through. */
  steps: PathStep[];
  /** The resource that `x-crud-resource` names, or else the last one in the path. */
  entry: InferredResource;
  isDeclared: boolean;
  nesting: Nesting;
}

export const customTargetRules: Rule<Subject, Target>[] = [
  rule('record-in-path', 'A custom operation acts on the record of its resource in its path.', (path) =>
    recordAt(
      path,
      path.steps.findLastIndex(({ entry }) => entry === path.entry),
    ),
  ),
  rule('key-in-path', 'With x-crud-resource, a parameter named like the key names the record.', (path) => {
    const { resource } = path.entry;
    const { key, identity } = resource;
    const isKey = (name: string): boolean =>
      name === key.name || (isIdName(key.name) && snakeCase(name) === `${resource.name}_id`);
    const parameter = path.segments.find(({ kind, text }) => kind === 'parameter' && isKey(text))?.text;
    return (
      path.isDeclared &&
      identity.length === 1 &&
      parameter && { resource, keyFrom: { in: 'path', parameter } }
    );
  }),
  rule(
    'parent-in-path',
    'A custom operation on a nested collection acts on the parent record.',
    (path) => !path.isDeclared && recordAt(path, path.steps.length - 1),
  ),
  rule('resource-only', 'A custom operation that names no record belongs to its resource.', ({ entry }) => ({
    resource: entry.resource,
  })),
];

/** `undefined` for an operation that belongs to no resource. */
export function customTargetOf(
  { segments, extensions, raw: written }: Endpoint,
  {
    resources,
    nesting,
    placeOf,
    builtin,
    edition,
  }: Inference & { resources: ResourceIndex; nesting: Nesting },
): Decision<Target> | undefined {
  const name = asText(extensions.resource);
  const declared = name === undefined ? undefined : resources.named(name);
  if (name !== undefined && !declared) {
    const known = resources.entries.map(({ resource }) => resource.name);
    const meant = nearest(name, known);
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
  return entry && firstMatch(customTargetRules, { segments, steps, entry, isDeclared, nesting }, edition);
}

function recordAt({ steps, nesting }: Subject, index: number): Target | undefined {
  const step = steps[index];
  if (!step) return undefined;
  const { entry, parameter, scope } = step;
  const traced = nesting.trace({ steps: steps.slice(0, index), scope }, entry);
  if (typeof traced === 'string' || !isKeyParameter(parameter, entry)) return { resource: entry.resource };
  return { resource: entry.resource, ...traced, keyFrom: { in: 'path', parameter } };
}
