import type { Settings } from '../../config/settings.js';
import type { Operation, Parameter, ParameterUse } from '../../document/model/model.js';
import { normalizeName } from '../../document/model/names.js';
import { elementOf } from '../../document/model/schemas.js';
import { typesIn } from '../../document/model/text-value.js';
import { groupBy } from '../../support/group-by.js';
import { Problem } from '../../support/problem.js';
import type { Written } from './parameter-value.js';

/** `tags[0][name]` is `tags`, `0` and `name`, and the last step of `tags[]` is empty. */
type Path = readonly string[];

/** One text, and where it goes inside its parameter's value. */
interface Entry {
  path: Path;
  text: string;
}

const filteringUses = new Set<ParameterUse['kind']>(['field', 'filter', 'search', 'unsupported']);

/** Finds the parameter that each name in a query string means, in any of the ways that clients write one. */
export class QueryNames {
  private readonly byName = new Map<string, Parameter>();
  private readonly byPath = new Map<string, Parameter>();
  /** The declared objects that are sent a member at a time, with those members. */
  private readonly objects: Map<string, Parameter[]>;
  /** The objects that stay one parameter, by the names of their members, which may come as `member=value`. */
  private readonly wholes = new Map<string, Parameter>();
  /** What to write in place of a name that looks like a filter, by that name in normalized form. */
  private readonly advice = new Map<string, string>();
  private readonly rest?: Parameter;
  private readonly stepsMax: number;
  /** Edition 1 ignores a name that it cannot read, unless that would drop a filter. */
  private readonly isStrict: boolean;

  constructor({ action, resource }: Operation, all: readonly Parameter[], settings: Settings) {
    const parameters = all.filter((parameter) => parameter.in === 'query');
    this.stepsMax = settings.json_depth_max;
    this.isStrict = settings.edition >= 2;
    this.rest = parameters.find(({ style }) => style === 'rest');
    const parts = parameters.filter(({ partOf }) => partOf);
    this.objects = groupBy(parts, ({ partOf }) => keyOf(pathOf(partOf?.name ?? '')));
    for (const part of parts)
      this.byPath.set(keyOf(pathOf(`${part.partOf?.name}[${part.partOf?.member}]`)), part);
    for (const parameter of parameters) {
      this.byName.set(parameter.name, parameter);
      this.byPath.set(keyOf(pathOf(parameter.name.replace(/\[\]$/, ''))), parameter);
    }
    for (const parameter of parameters)
      for (const member of parameter.schema.properties?.keys() ?? [])
        if (parameter.style !== 'json') this.wholes.set(member, parameter);

    if (action !== 'list' || !resource || !this.isStrict) return;
    const filter = parameters.find(({ use }) => use.kind === 'filter')?.name;
    for (const { name, writeOnly, implicit } of resource.fields.values()) {
      if (!writeOnly && !implicit)
        this.advice.set(normalizeName(name), filter ? `. Write ${filter}[${name}]` : '');
    }
    for (const { name, use } of parameters)
      if (use.kind === 'field') this.advice.set(normalizeName(name), `. Write ${name}`);
  }

  /** What the query has for each parameter. `undefined` if it is empty. */
  sort(query: Readonly<Record<string, string | string[]>>): Map<Parameter, Written> | undefined {
    let found: Map<Parameter, Written> | undefined;
    let indirect: Map<Parameter, Entry[]> | undefined;
    for (const name in query) {
      const texts = query[name] ?? '';
      const declared = this.byName.get(name);
      if (declared) {
        (found ??= new Map()).set(declared, texts);
        continue;
      }
      const [parameter, path = []] = this.meaningOf(name, texts) ?? [];
      if (!parameter) continue;
      if (path.length > this.stepsMax)
        throw Problem.field(parameter.name, `is nested deeper than ${this.stepsMax} levels (json_depth_max)`);
      const entries = (indirect ??= new Map<Parameter, Entry[]>()).get(parameter) ?? [];
      for (const text of [texts].flat()) entries.push({ path, text });
      indirect.set(parameter, entries);
    }
    for (const [parameter, entries] of indirect ?? []) {
      const direct = [query[parameter.name] ?? []].flat().filter((text) => text !== '');
      const all = [...direct.map((text) => ({ path: [], text })), ...entries];
      (found ??= new Map()).set(parameter, assemble(parameter.name, all));
    }
    return found;
  }

  /** The parameter and the path inside it, for a name that is not declared as it stands. */
  private meaningOf(name: string, texts: string | string[]): [Parameter, Path] | undefined {
    const path = pathOf(name);
    const label = name.slice(0, 200);
    for (let length = Math.min(path.length, this.stepsMax); length > 0; length--) {
      const key = keyOf(path.slice(0, length));
      const rest = path.slice(length);
      const [parameter, members] = [this.byPath.get(key), this.objects.get(key)];
      if (!parameter && !members) continue;
      if (parameter && rest.length <= 1 && rest.every(isIndex)) return [parameter, rest];
      const isOpen = members?.[0]?.partOf?.isOpen ?? true;
      if (parameter && isOpen && takesMembers(parameter)) return [parameter, rest];

      const meant = members ?? (parameter ? [parameter] : []);
      const filters = meant.some(({ use }) => filteringUses.has(use.kind));
      if (texts === '' || !(filters || (this.isStrict && !(members && isOpen)))) return undefined;
      const known = meant.slice(0, 30).map((one) => one.name);
      throw Problem.field(label, `is not a parameter of this operation, which has ${known.join(', ')}`);
    }
    const whole = this.wholes.get(path[0] ?? '');
    if (whole) return [whole, path];
    // jQuery adds `_` to get past caches.
    if (texts === '' || name === '_') return undefined;
    const advice = this.rest?.use.kind === 'filter' ? undefined : this.adviceFor(name, path[0] ?? '');
    if (advice !== undefined) throw Problem.field(label, `is not a parameter of this list${advice}`);
    return this.rest && [this.rest, this.rest.use.kind === 'filter' ? path : [name]];
  }

  /** Also for a field with an operator, as in `age__gte`, or under a word for a filter, as in `where[age]`. */
  private adviceFor(name: string, first: string): string | undefined {
    if (this.advice.size === 0 || name.startsWith('_')) return undefined;
    const operand = /^(?:filters?|where)$/.test(first) ? (pathOf(name)[1] ?? '') : first;
    const field = operand.replace(/_(?:eq|ne|[lg]te?|in|i?contains|like)$/, '');
    return this.advice.get(normalizeName(name)) ?? this.advice.get(normalizeName(field));
  }
}

/** Reads `a[b][c]`, and `a.b` as .NET and the `allowDots` of qs write it. Later dots belong to the member's name. */
function pathOf(name: string): Path {
  const [, first, dotted, brackets = ''] = /^([^.[]+)(?:\.([^[]+))?(\[.*\])?$/s.exec(name) ?? [];
  if (first === undefined) return [name];
  return [
    first,
    ...(dotted === undefined ? [] : [dotted]),
    ...(brackets ? brackets.slice(1, -1).split('][') : []),
  ];
}

function keyOf(path: Path): string {
  return path.join('\0');
}

function isIndex(step: string | undefined): boolean {
  return step !== undefined && /^\d*$/.test(step);
}

function takesMembers({ schema, use }: Parameter): boolean {
  return use.kind === 'filter' || typesIn(elementOf(schema)).includes('object');
}

/** Puts the texts of one parameter together. Indexes give the order of a list's items, and nothing else. */
function assemble(label: string, entries: readonly Entry[]): Written {
  const [only] = entries;
  if (entries.length === 1 && only?.path.length === 0) return only.text;
  const inside = (some: readonly Entry[]): Written =>
    assemble(
      label,
      some.map(({ path, text }) => ({ path: path.slice(1), text })),
    );
  const groups = [...groupBy(entries, ({ path }) => path[0] ?? '')];
  if (groups.every(([step]) => isIndex(step))) {
    const inOrder = groups.sort(([one], [other]) => Number(one) - Number(other));
    return inOrder.flatMap(([step, some]) => (step === '' ? some.map((one) => inside([one])) : inside(some)));
  }
  if (groups.some(([step]) => step === ''))
    throw Problem.field(label, 'is given both whole and by its members');
  return Object.fromEntries(groups.map(([step, some]) => [step, inside(some)]));
}
