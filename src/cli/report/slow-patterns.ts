import { linearPattern } from '../../document/model/linear-pattern.js';
import type { Operation, Schema } from '../../document/model/model.js';
import { branchesOf, checkedConstraints } from '../../document/model/schemas.js';

/** The patterns that requests are checked against and that cannot be matched in linear time, each with one place. */
export function slowPatterns(operations: readonly Operation[]): string[] {
  const places = new Map<Schema, string>();
  const add = (schema: Schema | boolean | undefined, place: string): void => {
    if (typeof schema === 'object' && !places.has(schema)) places.set(schema, place);
  };
  for (const { method, path, body, parameters } of operations) {
    add(body?.schema, `the body of ${method} ${path}`);
    for (const { name, schema } of parameters) add(schema, `${name} of ${method} ${path}`);
  }

  const patterns = new Map<string, string>();
  for (const [schema, place] of places) {
    const { properties = [], patternProperties = new Map<string, Schema>(), prefixItems = [] } = schema;
    for (const [name, member] of properties)
      add(member, schema.name ? `${schema.name}.${name}` : `${name} in ${place}`);
    const { items, additionalProperties, not } = schema;
    const unnamed = [items, additionalProperties, not, ...prefixItems, ...patternProperties.values()];
    for (const inner of [...unnamed, ...branchesOf(schema)]) add(inner, place);
    for (const pattern of [...patternProperties.keys(), ...patternsIn(checkedConstraints(schema))]) {
      if (!patterns.has(pattern)) patterns.set(pattern, place);
    }
  }
  return [...patterns].flatMap(([pattern, place]) =>
    linearPattern(pattern) ? [] : `${pattern} at ${place}`,
  );
}

/** `if`, `contains` and similar keywords are kept as raw JSON, so they are searched as such. */
function patternsIn(written: object): string[] {
  return Object.entries(written).flatMap(([keyword, value]: [string, unknown]) => {
    if (keyword === 'pattern' && typeof value === 'string') return value;
    return typeof value === 'object' && value !== null ? patternsIn(value) : [];
  });
}
