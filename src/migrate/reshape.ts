import { isObject, memberOf, setMember, type Members } from '../support/objects.js';
import { parseExact, stringifyExact } from './exact-json.js';
import { Parts, pathTo, type Path, type Structure } from './structure.js';
import { converted, describing, fits, renamedValue } from './value-fit.js';

/** How the values of a JSON column change. Migration files hold these. */
export interface Reshaping {
  label: string;
  /** Absent if it was never recorded. Then only `drop` does anything. */
  from?: Structure;
  to: Structure;
  /** The members whose values may be deleted where they no longer fit. */
  drop: string[];
  encrypted?: boolean;
  /** The command that takes `--drop`, for error messages. */
  dropCommand: string;
}

export interface Conflict {
  label: string;
  kind: 'removed' | 'retyped' | 'required';
}

/** Stands for a value that is given up. */
const gone = Symbol('gone');

/** Brings stored values from one structure to the next. What the first did not allow either is left as it is. */
export class Reshaper {
  /** What stands in the way, in the last value. */
  conflicts: Conflict[] = [];

  constructor(private readonly reshaping: Reshaping) {}

  /** Gives the same text if nothing changes. */
  reshape(json: string): string | null {
    const { label, to, from = to } = this.reshaping;
    this.conflicts = [];
    const value = parseExact(json);
    if (value === null) return json;
    const before = stringifyExact(value);
    const result = this.visit(value, label, new Parts(from), new Parts(to));
    const after = result === gone ? null : stringifyExact(result);
    return after === before ? json : after;
  }

  private visit(value: unknown, label: string, old: Parts, now: Parts, outer?: Path): unknown {
    if (now.positions.length === 0) return value;
    const renamed = renamedValue(now, value);
    if (renamed !== value) return renamed;
    const path = pathTo(label, old, outer);
    const isDropped = this.reshaping.drop.includes(path.label);
    const earlier = this.conflicts.length;
    let result = value;
    if (!fits(now, value)) {
      if (!isDropped && !fits(old, value)) return value;
      result = converted(now, value) ?? value;
      if (result === value) this.conflicts.push({ label: path.label, kind: 'retyped' });
    } else if (isObject(value)) {
      result = this.visitObject(value, path, describing(old, value), describing(now, value));
    } else if (Array.isArray(value)) {
      const [was, is] = [describing(old, value), describing(now, value)];
      const items = value.map((item, at) => this.visit(item, path.label, was.item(at), is.item(at), path));
      const kept = items.filter((item) => item !== gone);
      // Two values may have been given one name.
      result = is.all.some(({ isSet }) => isSet) ? [...new Set(kept)] : kept;
    }
    return isDropped && this.conflicts.splice(earlier).length > 0 ? gone : result;
  }

  private visitObject(value: Members, path: Path, old: Parts, now: Parts): Members {
    const { drop } = this.reshaping;
    const added = now.names.filter((name) => !old.member(name));
    const renamed = new Map(
      added
        .filter((name) => memberOf(value, name) == null)
        .map((name) => [now.member(name)?.renamedFrom, name]),
    );
    const result: Members = {};
    for (const [oldName, held] of Object.entries(value)) {
      const name = renamed.get(oldName) ?? oldName;
      const [was, member] = [old.member(oldName), now.member(name)];
      const label = `${path.label}.${name}`;
      const anyOther = `${path.label}.*`;
      if (!member && drop.includes(label)) continue;
      if (!member && !now.isOpen && (was ?? old.isOpen)) {
        if (held !== null && (was ?? !drop.includes(anyOther)))
          this.conflicts.push({ label, kind: 'removed' });
        continue;
      }
      const [before, after] = [was ?? old.others, member ?? now.others];
      const next =
        held === null ? null : this.visit(held, (was ?? member) ? label : anyOther, before, after, path);
      if (next !== gone && memberOf(result, name) == null) setMember(result, name, next);
    }

    for (const name of now.names) {
      if (memberOf(result, name) != null) continue;
      const member = now.member(name) as Parts;
      const formerName = old.member(name) ? name : (member.renamedFrom ?? name);
      const wasGivenUp = memberOf(value, formerName) != null;
      const isNeeded = now.needs(name) && (wasGivenUp || !old.needs(formerName));
      const isNew = !old.member(formerName) && !Object.hasOwn(result, name);
      const fallback = member.default && parseExact(member.default);
      if (fallback !== undefined && (isNeeded || isNew) && fits(member, fallback))
        setMember(result, name, fallback);
      else if (isNeeded) this.conflicts.push({ label: `${path.label}.${name}`, kind: 'required' });
    }
    return result;
  }
}
