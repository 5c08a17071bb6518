import { randomBytes } from 'node:crypto';
import transliterate from '@sindresorhus/transliterate';

/** Lower case and without look-alikes; 32 of them, so that a byte picks one without bias. */
const alphabet = '0123456789abcdefghjkmnpqrstvwxyz';
const slugLengthMax = 80;

export interface Lengths {
  minLength?: number;
  maxLength?: number;
}

export function randomText(length: number): string {
  return Array.from(randomBytes(length), (byte) => alphabet[byte % alphabet.length]).join('');
}

/** The slug of a title. It gets a random end if it is taken, or too short. */
export function makeSlug(title: unknown, lengths: Lengths, { isTaken = false } = {}): string {
  const { minLength = 0, maxLength = Infinity } = lengths;
  const slug = cut(wordsOf(typeof title === 'string' ? title : ''), Math.min(maxLength, slugLengthMax));
  if (!isTaken && slug.length >= Math.max(minLength, 1)) return slug;
  const suffix = randomText(Math.min(Math.max(6, minLength - slug.length), maxLength));
  return [cut(slug, maxLength - suffix.length - 1), suffix].filter(Boolean).join('-');
}

function wordsOf(title: string): string {
  // Accents go first, since the library would spell ü as ue, which suits German alone.
  const unaccented = title.normalize('NFKD').replace(/\p{M}/gu, '');
  const latin = unaccented.replace(/[^\P{L}a-z]+/giu, (letters) => transliterate(letters));
  return (latin.toLowerCase().match(/[a-z\d]+/g) ?? []).join('-');
}

function cut(slug: string, maxLength: number): string {
  return slug.slice(0, Math.max(maxLength, 0)).replace(/-$/, '');
}
