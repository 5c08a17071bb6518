import { attempt } from '../../support/attempt.js';
import { Problem } from '../../support/problem.js';

/** `pt-BR` for `pt_br`; nothing for text that is no language tag. */
export function canonicalLanguage(tag: string | undefined): string | undefined {
  return tag === undefined ? undefined : attempt(() => Intl.getCanonicalLocales(tag.replaceAll('_', '-'))[0]);
}

export function requireLanguage(field: string, tag: string): void {
  if (!canonicalLanguage(tag)) throw Problem.field(field, 'must be a language tag such as en or pt-BR');
}

export function requireTimeZone(field: string, timeZone: string): void {
  const isValid = attempt(() => new Intl.DateTimeFormat('en', { timeZone }));
  if (!isValid) throw Problem.field(field, 'must be a time zone such as Europe/Paris');
}
