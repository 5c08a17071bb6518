import { Problem } from '../../support/problem.js';
import type { Address, NamedAddress } from './message.js';
import { oneLine } from './templates.js';

// Nothing that a header would read as a list, a group, a comment or a second line.
const bareAddress = /^[^\s\p{C}@,;:<>()[\]\\"]+@[^\s\p{C}@,;:<>()[\]\\"]+$/u;
const nameAndAddress = /^(?:"((?:[^"\\]|\\.)*)" *|([^<>@\p{Cc}]*))<([^<>]*)>$/u;
// The longest that SMTP carries.
const addressLengthMax = 254;
// A header's line ends at 998 characters, and escaping can double a name.
const nameLengthMax = 256;

export function isBareAddress(text: unknown): text is string {
  return typeof text === 'string' && text.length <= addressLengthMax && bareAddress.test(text);
}

export function badAddress(option: string): Problem {
  return new Problem('bad-input', `The message's "${option}" must be one e-mail address.`);
}

/** One address as a header has it. The name is quoted, so that nobody's parser finds a second address in it. */
export function formatAddress(option: string, given: Address): string {
  const { name, address } = typeof given === 'string' ? splitAddress(given) : { ...given };
  if (!isBareAddress(address)) throw badAddress(option);
  const shown = [...oneLine(String(name ?? '')).trim()].slice(0, nameLengthMax).join('');
  return shown ? `"${shown.replace(/["\\]/g, '\\$&')}" <${address}>` : address;
}

/** The parts of `Name <address>`. Any other text is taken for an address. */
export function splitAddress(text: string): { name: string } & NamedAddress {
  const [, quoted, plain = '', address = text] = nameAndAddress.exec(text) ?? [];
  return { name: quoted?.replace(/\\(.)/g, '$1') ?? plain.trim(), address };
}

/** The bare addresses that a message goes to, each once. */
export function recipientsOf({ to, cc = [] }: { to: string; cc?: readonly string[] }): string[] {
  const all = [to, ...cc.map((copy) => splitAddress(copy).address)];
  return [...new Map(all.map((address) => [address.toLowerCase(), address])).values()];
}
