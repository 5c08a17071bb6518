import formats from 'ajv-formats';
import type { Ajv2020 } from 'ajv/dist/2020.js';
import { textFormats } from '../../document/model/text-formats.js';
import { addNumberKeywords } from './number-keywords.js';
import type { TextChecks } from './text-checks.js';

/** Teaches Ajv what a number or a text of each format is. */
export function addFormats(ajv: Ajv2020, texts: TextChecks): void {
  formats.default(ajv, { keywords: false });
  for (const [name, test] of textFormats) ajv.addFormat(name, texts.format(name, test));
  addNumberKeywords(ajv);
}
