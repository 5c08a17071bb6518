import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { packageRoot } from '../../support/package-root.js';

/** Their names end in `.tmpl`, so that no tool takes them for the package's own, and npm packs them all. */
export function templateFile(name: string): string {
  return join(packageRoot, 'src/cli/templates', `${name}.tmpl`);
}

/** The template with each `{{name}}` replaced by its value. */
export function fillTemplate(name: string, values: Readonly<Record<string, string>> = {}): string {
  return readFileSync(templateFile(name), 'utf8').replace(/\{\{(\w+)\}\}/g, (_, key: string) => {
    const value = values[key];
    if (value === undefined) throw new Error(`The template ${name} needs a value for ${key}.`);
    return value;
  });
}
