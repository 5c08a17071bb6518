import type { Settings } from '../../config/settings.js';
import type { Schema } from '../../document/model/model.js';
import { additionalPropertiesIn, propertyIn, withVariants } from '../../document/model/variants.js';
import { setMember, type Members } from '../../support/objects.js';
import { Problem } from '../../support/problem.js';
import { fromText } from './from-text.js';
import { requireStorable } from './read-json.js';

type Part = ReturnType<FormData['getAll']>[number];

/** What a form sends under one name: values, or members and items in brackets after it. */
interface Entry {
  parts: Part[];
  members?: Map<string, Entry>;
  /** Those of `name[]`. */
  items?: Entry[];
}

interface FormOptions {
  settings: Settings;
  takesFiles: boolean;
}

/** Reads a URL-encoded or multipart form. Brackets write members and lists: `pet[name]`, `tags[]`, `lines[0][sku]`. */
export async function readForm(
  { bytes, contentType }: { bytes: Buffer; contentType: string },
  schema: Schema,
  options: FormOptions,
): Promise<Members> {
  const form = await new Response(bytes, { headers: { 'content-type': contentType } })
    .formData()
    .catch(() => {
      throw Problem.field('body', 'is not a valid form');
    });
  return formValues(form, schema, options);
}

/** The values of a form's entries, by their schema. They are not validated. */
export function formValues(
  form: Iterable<[string, Part]>,
  schema: Schema,
  { settings, takesFiles }: FormOptions,
): Members {
  const maxDepth = settings.json_depth_max;
  const isDeclared = (name: string): boolean => propertyIn(withVariants(schema), name) !== undefined;
  const root: Entry = { parts: [], members: new Map() };
  for (const [name, part] of form) {
    if (typeof part !== 'string' && !takesFiles)
      throw Problem.field(name.slice(0, 200), 'is a file, and this operation takes only plain fields');
    const steps = isDeclared(name) ? [name] : stepsIn(name);
    // Edition 1 has stored such a name as it is, where the schema allows any.
    const isLiteral = settings.edition < 2 && !isDeclared(steps[0] ?? '');
    if (!isLiteral && steps.length > maxDepth)
      throw Problem.field('body', `is nested deeper than ${maxDepth} levels (json_depth_max)`);
    entryAt(root, isLiteral ? [name] : steps).parts.push(part);
  }
  const values = membersOf(root, schema, { label: '', maxDepth });
  requireStorable(values, 'body', maxDepth);
  return values;
}

/** `a`, `b` and the empty name for `a[b][]`. */
function stepsIn(name: string): string[] {
  const at = name.indexOf('[');
  if (at < 1 || !name.endsWith(']')) return [name];
  const inner = name.slice(at + 1, -1).split('][');
  return inner.some((step) => /[[\]]/.test(step)) ? [name] : [name.slice(0, at), ...inner];
}

function entryAt(root: Entry, steps: readonly string[]): Entry {
  let entry = root;
  for (const [at, step] of steps.entries()) {
    if (step !== '' || at === 0) {
      const member = entry.members?.get(step) ?? { parts: [] };
      (entry.members ??= new Map()).set(step, member);
      entry = member;
      continue;
    }
    // As in Rails, `lines[][sku]` goes on with the last item until that has a `sku`.
    const items = (entry.items ??= []);
    if (items.length === 0 || isTaken(items.at(-1), steps.slice(at + 1))) items.push({ parts: [] });
    entry = items.at(-1) as Entry;
  }
  return entry;
}

function isTaken(item: Entry | undefined, steps: readonly string[]): boolean {
  return steps.reduce((entry, step) => entry?.members?.get(step), item) !== undefined;
}

interface Place {
  label: string;
  maxDepth: number;
}

function valueOf(entry: Entry, schema: Schema | undefined, place: Place): unknown {
  const { parts, members, items } = entry;
  const { label } = place;
  if ([parts.length > 0, members, items].filter(Boolean).length > 1)
    throw Problem.field(label.slice(0, 200), 'is written in more than one way');
  const family = schema ? withVariants(schema) : [];
  const isList = family.some(({ types }) => types?.includes('array'));
  if (parts.length > 0) {
    if (schema && parts.every((part) => typeof part === 'string')) return fromText(schema, parts, place);
    return isList || parts.length > 1 ? parts : parts[0];
  }

  const named = [...(members ?? [])];
  const isIndexed = isList && named.every(([name]) => /^\d{1,15}$/.test(name));
  if (!items && !isIndexed) return membersOf(entry, schema, place);
  // Indexes only give the order, so a large one makes no large list.
  const list = items ?? named.sort(([a], [b]) => Number(a) - Number(b)).map(([, item]) => item);
  const itemSchema = family.find((one) => one.items)?.items;
  return list.map((item, at) => valueOf(item, itemSchema, { ...place, label: `${label}.${at}` }));
}

function membersOf({ members }: Entry, schema: Schema | undefined, place: Place): Members {
  const family = schema ? withVariants(schema) : [];
  const values: Members = {};
  for (const [name, entry] of members ?? []) {
    const label = (place.label ? `${place.label}.${name}` : name).slice(0, 200);
    const member = propertyIn(family, name) ?? additionalPropertiesIn(family);
    setMember(values, name, valueOf(entry, member, { ...place, label }));
  }
  return values;
}
