import type { PageSettings } from '../../../src/features/console/page-settings';

const meta = document.querySelector('meta[name=crudwright]') as HTMLMetaElement;

export const page = JSON.parse(meta.content) as PageSettings;

/** To follow a sentence that says that a mail is sent. */
export const mailNote = page.savesMail
  ? ' This service has no smtp_url, so look for it in mail/ in its data folder.'
  : '';

export const styleNonce = meta.nonce;

/** The address of a path from the service's root. */
export function serviceUrl(path: string): string {
  return new URL(page.root + path.slice(1), location.href).href;
}

/** The address of a built-in route, such as `auth`. */
export function apiUrl(path: string): string {
  return serviceUrl(`${page.api}/${path}`);
}

/** A template tag that escapes each value as one segment of a path. */
export function route(parts: TemplateStringsArray, ...values: unknown[]): string {
  return String.raw({ raw: parts }, ...values.map((value) => encodeURIComponent(String(value))));
}
