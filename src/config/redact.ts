import { isObject } from '../support/objects.js';
import { secretNames } from './settings-schema.js';
import type { Settings } from './settings.js';

const secretSettings = new Set<string>([...secretNames, 'admin_password', 'metrics_token']);

/** Settings whose entries are free-form and hold other systems' credentials. */
const settingsWithCredentials = new Set<string>(['auth_params', 'ldap_params']);
const credentialName = /secret|pass|pw$|credential|(token|key|pfx)$/i;

/** The settings as an admin may see them. */
export function redactSettings(settings: Settings): Record<string, unknown> {
  return Object.fromEntries(
    Object.entries(settings)
      .filter(([name]) => !secretSettings.has(name))
      .map(([name, value]) => [name, redact(value, settingsWithCredentials.has(name))]),
  );
}

/** Works on the text, because a password with an unescaped `/` or `#` makes `URL` misread or refuse it. */
export function redactUrl(url: string): string {
  if (!/^[a-z][a-z\d+.-]*:\/\//i.test(url)) return url;
  return url
    .replace(/([?&][^=&]*(?:secret|pass|token|key)[^=&]*=)[^&]*/gi, '$1***')
    .replace(/^([^/]*\/\/[^:/]*:).*@/s, '$1***@');
}

function redact(value: unknown, dropCredentials: boolean): unknown {
  if (typeof value === 'string') return redactUrl(value);
  if (Array.isArray(value)) return value.map((item) => redact(item, dropCredentials));
  if (!isObject(value)) return value;
  return Object.fromEntries(
    Object.entries(value)
      .filter(([name]) => !(dropCredentials && credentialName.test(name)))
      .map(([name, entry]) => [name, redact(entry, dropCredentials)]),
  );
}
