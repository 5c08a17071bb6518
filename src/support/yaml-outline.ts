import { EVENT_ID, getScalarValue, parseEvents } from 'js-yaml';

/** The position of a value in a YAML text. */
export interface Outline {
  /** The offset of its key, or of the value itself in a list. */
  offset: number;
  /** A scalar as it is written. */
  text?: string;
  children?: Map<string, Outline>;
  /** The keys that it has twice, with different values. */
  conflicts?: string[];
}

interface OpenCollection {
  outline: Outline & { children: Map<string, Outline> };
  isMapping: boolean;
  key?: Outline;
  /** The values that a later one of the same key has replaced. */
  replaced: [string, Outline][];
}

/** The positions of all values in the first document of a text. */
export function outlineYaml(source: string): Outline | undefined {
  const anchors = new Map<string, Outline>();
  const open: OpenCollection[] = [];
  let root: Outline | undefined;

  for (const event of parseEvents(source, {})) {
    if (event.type === EVENT_ID.DOCUMENT) continue;
    if (event.type === EVENT_ID.POP) {
      const closed = open.pop();
      for (const [key, earlier] of closed?.replaced ?? [])
        if (closed && !isAlike(earlier, closed.outline.children.get(key)))
          (closed.outline.conflicts ??= []).push(key);
      continue;
    }
    const anchor = source.slice(event.anchorStart, event.anchorEnd);
    const parent = open.at(-1);
    let outline: Outline;
    if (event.type === EVENT_ID.ALIAS) {
      outline = { ...anchors.get(anchor), offset: event.anchorStart };
    } else if (event.type === EVENT_ID.SCALAR) {
      outline = { offset: event.valueStart, text: getScalarValue(source, event) };
    } else {
      const collection = { offset: event.start, children: new Map<string, Outline>() };
      open.push({ outline: collection, isMapping: event.type === EVENT_ID.MAPPING, replaced: [] });
      outline = collection;
    }
    if (anchor && event.type !== EVENT_ID.ALIAS) anchors.set(anchor, outline);
    if (parent) addChild(parent, outline);
    else root ??= outline;
  }
  return root;
}

function addChild(parent: OpenCollection, child: Outline): void {
  const { children } = parent.outline;
  if (!parent.isMapping) {
    children.set(String(children.size), child);
  } else if (parent.key) {
    const key = parent.key.text ?? '';
    const earlier = children.get(key);
    if (earlier) parent.replaced.push([key, earlier]);
    children.set(key, Object.assign(child, { offset: parent.key.offset }));
    parent.key = undefined;
  } else {
    parent.key = child;
  }
}

function isAlike(one: Outline, other: Outline | undefined): boolean {
  if (!other || one.text !== other.text || one.children?.size !== other.children?.size) return false;
  return [...(one.children ?? [])].every(([key, child]) => isAlike(child, other.children?.get(key)));
}

/** The root and then the value at each step of `path`, as far as those exist. */
export function outlinesAlong(outline: Outline | undefined, path: readonly (string | number)[]): Outline[] {
  if (!outline) return [];
  const child = path.length > 0 ? childOf(outline, String(path[0])) : undefined;
  return [outline, ...outlinesAlong(child, path.slice(1))];
}

/** A member of a mapping or list, also one that a merge key brings in. */
function childOf(outline: Outline, name: string): Outline | undefined {
  const own = outline.children?.get(name);
  const merged = outline.children?.get('<<');
  if (own || !merged) return own;
  const sources = merged.children?.has('0') ? [...merged.children.values()] : [merged];
  return sources.map((source) => childOf(source, name)).find((found) => found !== undefined);
}
