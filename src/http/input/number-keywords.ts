import { _, str, type Ajv2020, type KeywordCxt, type Name } from 'ajv/dist/2020.js';
import { isDecimalFormat, strictKeyword } from '../../document/model/schemas.js';
import { compareDecimals, Decimal, isMultipleOf, plainDecimal } from '../../support/decimal.js';
import { originalOf } from './approximate.js';

/** Whether a number, or the text of one, passes. */
type Test = (value: number | string, bound: number, isStrict: boolean) => boolean;

const tests: Record<string, [phrase: string, test: Test]> = {
  minimum: ['>=', (value, bound) => compare(value, bound, true) >= 0],
  maximum: ['<=', (value, bound) => compare(value, bound, true) <= 0],
  exclusiveMinimum: ['>', (value, bound) => compare(value, bound) > 0],
  exclusiveMaximum: ['<', (value, bound) => compare(value, bound) < 0],
  multipleOf: ['multiple of', isMultiple],
};

/** Replaces Ajv's keywords for numbers with ones that judge by decimal digits, in a number or in a decimal's text. */
export function addNumberKeywords(ajv: Ajv2020): void {
  for (const [keyword, [phrase, test]] of Object.entries(tests)) {
    ajv.removeKeyword(keyword).addKeyword({
      keyword,
      type: ['number', 'string'],
      error: { message: ({ schemaCode }) => str`must be ${phrase} ${schemaCode}` },
      code(context) {
        const { data, schemaCode, parentSchema } = context;
        const isStrict = parentSchema[strictKeyword] === true;
        const passes = _`${named(context, test)}(${data}, ${schemaCode}, ${isStrict})`;
        const takesText = isStrict && isDecimalFormat(parentSchema.format);
        const isText = takesText ? _`!${named(context, plainDecimal)}(${data})` : true;
        context.pass(_`(typeof ${data} == "string" && ${isText}) || ${passes}`);
      },
    });
  }
  ajv.addKeyword({
    keyword: strictKeyword,
    type: 'string',
    error: { message: 'must be a decimal number such as "19.90"' },
    code(context) {
      if (isDecimalFormat(context.parentSchema.format))
        context.pass(_`${named(context, plainDecimal)}(${context.data})`);
    },
  });
  // Ajv would take a `Decimal` for an object. Refused here, it is checked again as a number.
  ajv.removeKeyword('type').addKeyword({
    keyword: 'type',
    code(context) {
      if ([context.schema].flat().includes('object'))
        context.fail(_`${context.data} instanceof ${named(context, Decimal)}`);
    },
  });
}

function named({ gen }: KeywordCxt, ref: object): Name {
  return gen.scopeValue('keyword', { ref });
}

function compare(value: number | string, bound: number, isInclusive = false): number {
  const digits = typeof value === 'string' ? value : originalOf(value);
  if (digits === undefined) return Number(value) - bound;
  // A bound of many digits was rounded when the document was read, so it stands for all that round to it.
  const isRounded = Math.abs(bound) > Number.MAX_SAFE_INTEGER || Number(bound.toPrecision(15)) !== bound;
  return isInclusive && isRounded ? Number(digits) - bound : compareDecimals(digits, String(bound));
}

function isMultiple(value: number | string, step: number, isStrict: boolean): boolean {
  const digits = typeof value === 'string' ? value : originalOf(value);
  if (digits === undefined && Number.isSafeInteger(value) && Number.isSafeInteger(step))
    return Number(value) % step === 0;
  // Edition 1 takes what is within a millionth of a step, as the sum of two doubles often is.
  const steps = Number(digits ?? value) / step;
  if (!isStrict && Math.abs(Math.round(steps) - steps) <= 1e-6) return true;
  return isMultipleOf(digits ?? String(value), String(step));
}
