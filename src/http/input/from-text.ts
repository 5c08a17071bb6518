import type { Schema } from '../../document/model/model.js';
import { scalarFromText, typesIn } from '../../document/model/text-value.js';
import { withVariants } from '../../document/model/variants.js';
import { Problem } from '../../support/problem.js';
import { readJson } from './read-json.js';

export interface TextSource {
  label: string;
  separator?: string;
  maxDepth: number;
}

/**
 * Coerces all occurrences of a parameter or form field to the schema's type. Text that fits none of its types
 * stays text, for the validator to reject.
 */
export function fromText(schema: Schema, sent: string | readonly string[], source: TextSource): unknown {
  const { label, separator } = source;
  const texts = typeof sent === 'string' ? [sent] : sent;
  const list = schema.types ? schema : withVariants(schema).find(({ types }) => types?.includes('array'));
  if (list?.types?.includes('array')) {
    const items = separator === undefined ? texts : texts.flatMap((text) => text.split(separator));
    return items.map((item) => scalarOf(list.items, item, source));
  }
  if (texts.length > 1) throw Problem.field(label, 'must be given only once');
  return scalarOf(schema, texts[0] ?? '', source);
}

function scalarOf(schema: Schema | undefined, text: string, { label, maxDepth }: TextSource): unknown {
  if (text.includes('\0')) throw Problem.field(label, 'must not hold a NUL character');
  if (!schema) return text;
  const value = scalarFromText(schema, text);
  const types = typesIn(schema);
  return value === text && types.includes('object') && !types.includes('string')
    ? readJson(text, label, maxDepth)
    : value;
}
