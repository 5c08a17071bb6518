import { _, Ajv2020, str, type ErrorObject, type KeywordCxt, type Name } from 'ajv/dist/2020.js';
import { addFormats } from './formats.js';
import { choiceKeyword, foreignKeyword, partKeyword, setKeyword, type Choice } from './schema-parts.js';
import type { TextChecks } from './text-checks.js';

/** What compiled schemas call. */
export interface AjvHooks {
  texts: TextChecks;
  /** The errors of a value in one part, if it has any. */
  check(id: number, value: unknown): ErrorObject[] | null;
  /** The errors of a value in the branch that its tag names, if it has any. */
  choose(choice: Choice, value: unknown): ErrorObject[] | null;
  /** The positions of two equal items, if there are such. */
  duplicateIn(list: readonly unknown[]): [number, number] | undefined;
}

/** Ajv, with linear-time replacements for the keywords and formats that are slower. */
export function createAjv(hooks: AjvHooks, { allErrors }: { allErrors: boolean }): Ajv2020 {
  const ajv = new Ajv2020({
    allErrors,
    ownProperties: true,
    strict: false,
    strictNumbers: true,
    meta: false,
    validateSchema: false,
    logger: false,
    // 19.99 is a multiple of 0.01, whatever binary floating point thinks.
    multipleOfPrecision: 6,
    code: { regExp: Object.assign((source: string) => hooks.texts.pattern(source), { code: 'pattern' }) },
  });
  addFormats(ajv, hooks.texts);

  const named = ({ gen }: KeywordCxt, ref: object): Name => gen.scopeValue('keyword', { ref });
  ajv.addKeyword({
    keyword: [partKeyword, choiceKeyword],
    error: { message: 'is not valid', params: ({ params }) => _`{errors: ${params.errors}}` },
    code(context) {
      const { gen, data } = context;
      const target = context.schema as number | Choice;
      const call =
        typeof target === 'number'
          ? _`check(${target}, ${data})`
          : _`choose(${named(context, target)}, ${data})`;
      const errors = gen.const('errors', _`${named(context, hooks)}.${call}`);
      context.setParams({ errors });
      context.fail(errors);
    },
  });
  ajv.addKeyword({
    keyword: foreignKeyword,
    error: { message: 'is a field of another variant, so it must be absent or null' },
    code: (context) => context.pass(_`${context.data} === null`),
  });
  ajv.addKeyword({
    keyword: setKeyword,
    error: { message: 'is not listed', params: ({ schemaCode }) => _`{allowedValues: ${schemaCode}}` },
    code: (context) =>
      context.pass(_`${named(context, new Set(context.schema as unknown[]))}.has(${context.data})`),
  });
  ajv.removeKeyword('uniqueItems').addKeyword({
    keyword: 'uniqueItems',
    type: 'array',
    error: {
      message: ({ params: { pair } }) =>
        str`must not have duplicate items (items ## ${_`${pair}.join(" and ")`} are identical)`,
    },
    code(context) {
      if (!context.schema) return;
      const pair = context.gen.const('pair', _`${named(context, hooks)}.duplicateIn(${context.data})`);
      context.setParams({ pair });
      context.fail(pair);
    },
  });
  return ajv;
}
