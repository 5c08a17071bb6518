import { isDeepStrictEqual } from 'node:util';
import { Parts, pathTo, type Part, type Path, type Structure } from './structure.js';

export interface MemberChange {
  label: string;
  /** `required` is a member that rows may lack, and that has no default. */
  kind: 'removed' | 'renamed' | 'retyped' | 'required';
}

/** A schema that many members share is named under this many of them. Their number can grow exponentially. */
const namingsMax = 8;

/** Whether all that one structure allows fits the other as it is. When in doubt it says no, which costs a scan. */
export function fitsAsItIs(from: Structure, to: Structure): boolean {
  const seen = new Set<string>();
  const pending: [number | undefined, number | undefined][] = [[0, 0]];
  for (const [before, after] of pending) {
    if (after === undefined || seen.has(`${before} ${after}`)) continue;
    seen.add(`${before} ${after}`);
    const [old, now] = [new Parts(from, before === undefined ? [] : [before]), new Parts(to, [after])];
    const [[a = {}], [b = {}]] = [old.all, now.all];
    if (!isNoNarrower(a, b) || (old.isOpen && !now.isOpen)) return false;
    if (now.names.some((name) => !old.member(name) && (old.isOpen || isFilled(now.member(name)))))
      return false;
    if (b.required?.some((name) => now.needs(name) && !old.needs(name))) return false;
    for (const [name, position] of a.members ?? []) {
      const kept = now.member(name);
      if (!kept) return false;
      pending.push([position, kept.positions[0]]);
    }
    pending.push([a.items, b.items]);
    for (const key of ['others', 'tuple', 'oneOf', 'anyOf'] as const) {
      const [olds, news] = [a[key] || [], b[key] || []];
      const isAppended = key.endsWith('Of') && olds.length > 0 && news.length > olds.length;
      if (olds.length !== news.length && !isAppended) return false;
      pending.push(...olds.map((position, at): [number, number | undefined] => [position, news[at]]));
    }
  }
  return true;
}

function isFilled(member: Parts | undefined): boolean {
  return member?.default !== undefined || member?.renamedFrom !== undefined;
}

function isNoNarrower(old: Part, now: Part): boolean {
  return (
    (!now.types || (old.types?.every((type) => allowsType(now, type)) ?? false)) &&
    (!now.enum || (old.enum?.every((value) => now.enum?.includes(value)) ?? false)) &&
    isDeepStrictEqual(
      old.tag,
      now.tag && { ...now.tag, variants: now.tag.variants.slice(0, old.tag?.variants.length) },
    ) &&
    (!now.format || now.format === old.format) &&
    (now.maxLength ?? Infinity) >= (old.maxLength ?? Infinity)
  );
}

export function allowsType({ types }: Part, type: string): boolean {
  return !types || types.includes(type) || (type === 'integer' && types.includes('number'));
}

/** The changes that show without a look at the rows. A member that only leaves one of its variants is not among them. */
export function memberChanges(label: string, from: Structure, to: Structure): MemberChange[] {
  const changes: MemberChange[] = [];
  const visits = new Map<string, number>();
  const visit = (label: string, before: Parts, after: Parts, outer?: Path): void => {
    const path = pathTo(label, before, outer);
    const key = `${before.positions.join()} ${after.positions.join()}`;
    const count = visits.get(key) ?? 0;
    if (before.positions.length === 0 || after.positions.length === 0) return;
    const [old, now] = [before.withVariants(), after.withVariants()];
    const types = old.all.flatMap((one) => one.types ?? []).filter((type) => type !== 'null');
    if (types.some((type) => !now.all.some((one) => allowsType(one, type))))
      return void changes.push({ label: path.label, kind: 'retyped' });
    if (count >= (path.positions === before.positions ? namingsMax : 1)) return;
    visits.set(key, count + 1);

    const added = now.names.filter((name) => !old.member(name));
    const renamed = new Map(added.map((name) => [now.member(name)?.renamedFrom, name]));
    for (const name of old.names) {
      const newName = renamed.get(name) ?? name;
      const member = now.member(newName);
      const inner = `${path.label}.${newName}`;
      if (newName !== name) changes.push({ label: inner, kind: 'renamed' });
      if (member) visit(inner, old.member(name) as Parts, member, path);
      else if (!now.isOpen) changes.push({ label: inner, kind: 'removed' });
    }
    for (const name of after.names) {
      if (after.needs(name) && !before.needs(name) && !isFilled(after.member(name)))
        changes.push({ label: `${path.label}.${name}`, kind: 'required' });
    }
    visit(path.label, old.item(), now.item(), path);
    visit(`${path.label}.*`, old.others, now.others, path);
  };
  visit(label, new Parts(from), new Parts(to));
  return [...new Map(changes.map((change) => [`${change.kind} ${change.label}`, change])).values()];
}

/** Whether a value may have something at a path such as `lines.tax`. */
export function hasPath(parts: Parts, path: string): boolean {
  const holders = parts.withVariants((one) =>
    [one.oneOf, one.anyOf, one.items, one.tuple].flatMap((inner) => inner ?? []),
  );
  const isFree = ({ types, members, oneOf, anyOf }: Part): boolean =>
    !(members ?? oneOf ?? anyOf) && (types?.includes('object') ?? true);
  return (
    holders.all.some((one) => one.others || isFree(one)) ||
    holders.names.some(
      (name) =>
        path === name ||
        (path.startsWith(`${name}.`) && hasPath(holders.member(name) as Parts, path.slice(name.length + 1))),
    )
  );
}
