import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { isFolder } from '../../config/find-file.js';
import { decodeText } from '../../support/decode-text.js';
import { nearest } from '../../support/nearest.js';
import { isObject } from '../../support/objects.js';
import { SetupError } from '../../support/setup-error.js';
import { fillTemplate } from './fill-template.js';
import type { Message } from './message.js';

type Content = Pick<Message, 'subject' | 'text' | 'html'>;
type Template = Content & { sms?: string };
type Rendering = { locale?: string; sms: boolean; edition: number };

const fallbackLocale = 'en';

/** Message templates: `<folder>/<locale>/<name>.txt`, with an optional `.html` and `.sms.txt` beside it. */
export class Templates {
  /** By name, then by locale. */
  private readonly byName = new Map<string, Map<string, Template>>();

  /** A template in a later folder replaces that of the same name and locale in an earlier one. */
  constructor(folders: readonly string[]) {
    for (const folder of folders.filter(isFolder)) {
      for (const locale of readdirSync(folder)) {
        if (isFolder(join(folder, locale))) this.load(join(folder, locale), normalizeLocale(locale));
      }
    }
  }

  render(name: string, values: object, { locale, sms, edition }: Rendering): Content {
    const template = this.choose(name, normalizeLocale(locale ?? fallbackLocale));
    // Edition 1's programs had only flat values, and their templates may hold other braces as text.
    const keepsUnknownTags =
      edition === 1 && !Object.values(values).some((one) => Array.isArray(one) || isObject(one));
    const fill = (source: string, encode: (text: string) => string): string =>
      fillTemplate(source, values, { name, encode, keepsUnknownTags });
    return {
      subject: fill(template.subject, oneLine),
      text: fill((sms && template.sms) || template.text, String),
      html: sms || template.html === undefined ? undefined : fill(template.html, escapeHtml),
    };
  }

  private choose(name: string, locale: string): Template {
    const locales = this.byName.get(name);
    if (!locales) {
      throw new Error(`There is no template "${name}". Did you mean "${nearest(name, this.byName.keys())}"?`);
    }
    const [language = locale] = locale.split('-');
    const [anyLocale] = locales.values();
    return locales.get(locale) ?? locales.get(language) ?? locales.get(fallbackLocale) ?? anyLocale!;
  }

  private load(folder: string, locale: string): void {
    const files = readdirSync(folder);
    const readIfThere = (file: string): string | undefined =>
      files.includes(file) ? readText(join(folder, file)) : undefined;

    for (const file of files.filter((entry) => /^[^.]+\.txt$/.test(entry))) {
      const name = file.slice(0, -'.txt'.length);
      const locales = this.byName.get(name) ?? new Map<string, Template>();
      const variants = { html: readIfThere(`${name}.html`), sms: readIfThere(`${name}.sms.txt`) };
      this.byName.set(name, locales.set(locale, { ...readContent(join(folder, file)), ...variants }));
    }
  }
}

/** Removes line breaks, so that a value cannot inject a header or a paragraph. */
export function oneLine(text: string): string {
  return text.replace(/[\p{Cc}\p{Zl}\p{Zp}]+/gu, ' ');
}

function readContent(file: string): Content {
  const [, subject, text] = /^Subject:(.+)\n+([^]*)$/i.exec(readText(file)) ?? [];
  if (subject === undefined || text === undefined) {
    throw new SetupError('A message template must start with its subject.', {
      place: { file, line: 1 },
      fix: 'write "Subject: …" on the first line, then an empty line, then the text',
    });
  }
  return { subject: subject.trim(), text };
}

function readText(file: string): string {
  return decodeText(readFileSync(file), file).replace(/\r\n?/g, '\n');
}

function normalizeLocale(locale: string): string {
  return locale.toLowerCase().replaceAll('_', '-');
}

export function escapeHtml(text: string): string {
  return text.replace(/[&<>"']/g, (character) => `&#${character.charCodeAt(0)};`);
}
