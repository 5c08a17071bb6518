import { escapeHtml } from '../mail/templates.js';

/** From a page to the service's root. It is relative, so that the page also works behind a proxy that adds a prefix. */
export function rootFrom(path: string): string {
  return '../'.repeat(path.split('/').length - 2) || './';
}

/** Puts each value, as text, in the place of its `{{name}}`. */
export function fillPage(html: string, values: Record<string, string>): string {
  return html.replace(/\{\{(\w+)\}\}/g, (_, name: string) => escapeHtml(values[name] ?? ''));
}
