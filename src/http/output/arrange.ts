import { pathOfField, type Layout } from '../../document/model/layout.js';
import { isObject, memberOf, setMember, type Members } from '../../support/objects.js';

/** A flat record as a reply has it. What the layout has no place for, such as an expansion, stays at the top. */
export function arrange(layout: Layout, record: Members): Members {
  const others = Object.entries(record).filter(([name]) => !pathOfField(layout, name) && !layout.has(name));
  return { ...place(layout, record).object, ...Object.fromEntries(others) };
}

function place(layout: Layout, record: Members): { object: Members; hasValues: boolean } {
  const object: Members = {};
  let hasValues = false;
  for (const [name, slot] of layout) {
    if ('constant' in slot) {
      if (slot.constant !== undefined) setMember(object, name, slot.constant);
    } else if ('members' in slot) {
      const inner = place(slot.members, record);
      if (inner.hasValues || slot.required) setMember(object, name, inner.object);
      hasValues ||= inner.hasValues;
    } else if ('field' in slot && memberOf(record, slot.field) !== undefined) {
      const value = record[slot.field];
      setMember(object, name, slot.linkage === undefined ? value : identifiers(value, slot.linkage));
      hasValues = true;
    }
  }
  return { object, hasValues };
}

function identifiers(keys: unknown, type: string): unknown {
  if (Array.isArray(keys)) return keys.map((key) => identifiers(key, type));
  return keys === null ? null : { type, ...(isObject(keys) ? keys : { id: keys }) };
}
