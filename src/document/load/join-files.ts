import { isObject, setMember, type Members } from '../../support/objects.js';
import { childNode, refOf, type SourceNode, type Sources } from './sources.js';

/**
 * Runs `edit` on the document as if it were one file: what another file holds stands in place of the outermost `$ref`
 * to it. The references are then put back, so that schemas keep their names.
 */
export async function withFilesJoined(sources: Sources, edit: () => void): Promise<void> {
  const joined = new Set<unknown>();
  const waiting: { parent: SourceNode; name: string; depth: number }[] = [];
  const restore: (() => void)[] = [];

  const add = (node: SourceNode, depth: number): void => {
    joined.add(node.value);
    for (const name of Object.keys(node.value as object)) {
      const child = childNode(node, name);
      const isPlainRef = refOf(child) !== undefined && Object.keys(child.value as object).length === 1;
      if (isPlainRef) waiting.push({ parent: node, name, depth });
      else if (isCollection(child.value)) add(child, depth + 1);
    }
  };
  const overlaps = (value: unknown): boolean =>
    isCollection(value) && (joined.has(value) || Object.values(value).some(overlaps));

  add(sources.root, 0);
  for (let depth = 0; waiting.some((ref) => ref.depth >= depth); depth++) {
    for (const { parent, name } of waiting.filter((ref) => ref.depth === depth)) {
      const reference = childNode(parent, name);
      // Bundling reports a reference that fails, unless the overlay corrects it.
      const target = await sources.follow(reference).catch(() => undefined);
      if (!target || !isObject(target.value) || overlaps(target.value)) continue;
      put(parent, name, target);
      add(target, depth + 1);
      restore.push(() => {
        const [now] =
          Object.entries(parent.value as object).find(([, value]) => value === target.value) ?? [];
        if (now !== undefined) put(parent, now, reference);
      });
    }
  }
  edit();
  for (const undo of restore) undo();
}

export function isCollection(value: unknown): value is object {
  return typeof value === 'object' && value !== null;
}

/** Sets a member of `parent` to a value from elsewhere, which keeps its own position for messages and references. */
export function put({ value, source: { moved } }: SourceNode, name: string, node: SourceNode): void {
  const container = value as Members;
  setMember(container, name, node.value);
  moved.set(container, (moved.get(container) ?? new Map<string, SourceNode>()).set(name, node));
}
