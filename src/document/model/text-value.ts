import { parseExactNumber } from '../../support/json.js';
import type { JsonType, Schema } from './model.js';
import { withVariants } from './variants.js';

export function typesIn(schema: Schema): JsonType[] {
  return schema.types ?? withVariants(schema).flatMap((one) => one.types ?? []);
}

/** The number or boolean that a text spells, if the schema takes one. Any other text stays as it is. */
export function scalarFromText(schema: Schema, text: string): unknown {
  const types = typesIn(schema);
  if ((types.includes('integer') || types.includes('number')) && /^-?\d+(\.\d+)?(e[+-]?\d+)?$/i.test(text))
    return parseExactNumber(text);
  return types.includes('boolean') && /^(true|false|1|0)$/i.test(text) ? /^[t1]/i.test(text) : text;
}
