import { fullFormats } from 'ajv-formats/dist/formats.js';
import { Problem } from '../../support/problem.js';

export interface Address {
  type: 'email' | 'sms';
  info: string;
  carrier?: string | null;
}

/** The address in the one form in which it is stored and compared. */
export function normalAddress({ type, info, carrier }: Address): string {
  if (type === 'email') {
    const address = info.trim().toLowerCase();
    if ((fullFormats.email as RegExp).test(address)) return address;
    throw Problem.field('info', 'must be an e-mail address');
  }
  if (!carrier) throw Problem.field('carrier', 'is required for sms');
  const number = info.replace(/[ ().-]/g, '');
  if (/^\+?\d{5,15}$/.test(number)) return number;
  throw Problem.field('info', 'must be a phone number');
}
