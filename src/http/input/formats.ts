import formats from 'ajv-formats';
import type { Ajv2020 } from 'ajv/dist/2020.js';
import type { TextChecks } from './text-checks.js';

export function addFormats(ajv: Ajv2020, texts: TextChecks): void {
  formats.default(ajv, { keywords: false });
  // Ajv's own `url` refuses private hosts, and takes quadratic time.
  ajv.addFormat('url', (text) => URL.canParse(text));
  for (const [name, format] of Object.entries(ajv.formats)) {
    const test = format instanceof RegExp ? (text: string): boolean => format.test(text) : format;
    if (typeof test === 'function') ajv.addFormat(name, texts.format(name, test));
  }
}
