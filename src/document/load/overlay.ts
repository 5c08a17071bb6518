import { nearest } from '../../support/nearest.js';
import { isObject } from '../../support/objects.js';
import { asJson, asList } from '../model/json.js';
import { isCollection, put, withFilesJoined } from './join-files.js';
import { select, type Match } from './overlay-targets.js';
import { childNode, errorAt, type SourceNode, type Sources } from './sources.js';

/** Applies an OpenAPI Overlay, 1.0 or 1.1, to the files of a document as they are written. */
export async function applyOverlay(sources: Sources, file: string): Promise<void> {
  const actions = actionsOf(sources.openOverlay(file));
  await withFilesJoined(sources, () => {
    for (const action of actions) apply(action, sources.root);
  });
}

function actionsOf(overlay: SourceNode): SourceNode[] {
  const version = childNode(overlay, 'overlay');
  if (version.value === undefined) {
    const fix = 'start it with "overlay: 1.1.0", or rename it if it is something else';
    const problem = overlay.value === undefined ? 'it is empty' : 'it has no "overlay" member';
    throw errorAt(overlay, `The file is not an OpenAPI Overlay: ${problem}.`, fix);
  }
  const written = version.source.textOf(version.path) ?? '';
  if (!/^1\.[01](\.\d+)?$/.test(written))
    throw errorAt(version, `The version "overlay: ${written}" is not supported.`, 'use 1.1.0 or 1.0.0');
  requireKnown(overlay, ['overlay', 'info', 'extends', 'actions']);

  const list = childNode(overlay, 'actions');
  if (list.value !== null && !Array.isArray(list.value))
    throw errorAt(list, 'An overlay needs a list of "actions".', 'start each with "- target:"');
  return itemsOf(list).map((action) => {
    const { target, remove, update, copy } = asJson(action.value);
    if (isObject(action.value)) requireKnown(action, ['target', 'description', 'update', 'copy', 'remove']);
    if (target == null)
      throw errorAt(action, 'The action has no "target".', 'add a JSONPath, such as "target: $.info"');
    if (remove !== undefined && typeof remove !== 'boolean')
      throw errorAt(childNode(action, 'remove'), '"remove" must be true or false.', 'write "remove: true"');
    if (update !== undefined && copy !== undefined)
      throw errorAt(action, 'The action has both "update" and "copy".', 'make two actions of it');
    return action;
  });
}

function requireKnown(node: SourceNode, known: readonly string[]): void {
  const name = Object.keys(asJson(node.value)).find(
    (key) => !known.includes(key) && !/^x-(?!crud-)/.test(key),
  );
  if (name === undefined) return;
  const fix = name.startsWith('x-') ? 'indent it under "update"' : `did you mean "${nearest(name, known)}"?`;
  throw errorAt(childNode(node, name), `An overlay cannot have "${name}" here.`, fix);
}

function apply(action: SourceNode, root: SourceNode): void {
  const target = childNode(action, 'target');
  const matches = select(root, target);
  if (asJson(action.value).remove === true) return remove(matches, target);

  const copy = childNode(action, 'copy');
  const [copied, ...others] = copy.value === undefined ? [] : select(root, copy);
  if (others.length > 0)
    throw errorAt(copy, `"copy" matches ${others.length + 1} values.`, 'narrow it to one');
  // A copy first, since a target may be inside what is copied.
  const change = copied ? duplicate(copied.node) : childNode(action, 'update');
  if (change.value === undefined) return;
  for (const match of matches) {
    if (Array.isArray(match.node.value) && !Array.isArray(change.value)) append(match.node, [change]);
    else merge(match, change, copied && copy);
  }
}

/** Objects are merged, lists are joined, and other values replaced. A mismatch is reported at `blamed`, if given. */
function merge({ node, parent, name }: Match, change: SourceNode, blamed?: SourceNode): void {
  if (isObject(node.value) && isObject(change.value)) {
    for (const key of Object.keys(change.value))
      merge({ parent: node, name: key, node: childNode(node, key) }, childNode(change, key), blamed);
  } else if (Array.isArray(node.value) && Array.isArray(change.value)) {
    append(node, itemsOf(change));
  } else if (parent && (node.value == null || (!isCollection(node.value) && !isCollection(change.value)))) {
    put(parent, name, duplicate(change));
  } else {
    const problem = `The overlay cannot merge ${shapeOf(change)} into "${name || '$'}", which is ${shapeOf(node)}.`;
    throw errorAt(
      blamed ?? change,
      problem,
      'give it the same shape, or remove the old value in an earlier action',
    );
  }
}

function append(list: SourceNode, items: readonly SourceNode[]): void {
  for (const item of items) put(list, String(asList(list.value).length), duplicate(item));
}

function remove(matches: readonly Match[], target: SourceNode): void {
  const lists = new Map<unknown, { list: SourceNode; removed: Set<number> }>();
  for (const { parent, name } of matches) {
    if (!parent) throw errorAt(target, 'The overlay cannot remove the whole document.', 'narrow the target');
    if (isObject(parent.value)) {
      delete parent.value[name];
      continue;
    }
    const { removed = new Set<number>() } = lists.get(parent.value) ?? {};
    lists.set(parent.value, { list: parent, removed: removed.add(Number(name)) });
  }
  // The items of one list go together, since each would shift the others.
  for (const { list, removed } of lists.values()) {
    const kept = itemsOf(list).filter((_, index) => !removed.has(index));
    asList(list.value).length = 0;
    kept.forEach((item, index) => put(list, String(index), item));
  }
}

/** A deep copy, so that a later action on one target does not change the others. */
function duplicate(node: SourceNode): SourceNode {
  if (!isCollection(node.value)) return node;
  const copy = { ...node, value: Array.isArray(node.value) ? [] : {} };
  for (const name of Object.keys(node.value)) put(copy, name, duplicate(childNode(node, name)));
  return copy;
}

function itemsOf(list: SourceNode): SourceNode[] {
  return asList(list.value).map((_, index) => childNode(list, String(index)));
}

function shapeOf({ value }: SourceNode): string {
  if (Array.isArray(value)) return 'a list';
  return isObject(value) ? 'a mapping' : 'a single value';
}
