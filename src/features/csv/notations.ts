import { isCalendarDay } from '../../support/times.js';

/** What a text means under each convention that can read it. */
export type Readings<Convention extends string> = Partial<Record<Convention, string>>;

export type DecimalMark = 'point' | 'comma';
export type DateOrder = 'dmy' | 'mdy';

/** Thousands are in threes, or in twos before the last three as in India, and never follow a leading zero. */
const numberPatterns: Record<DecimalMark, RegExp> = {
  point: /^([+-]?)(\d*|[1-9]\d{0,2}(?:([,\s'’])\d{2,3})*?([,\s'’])\d{3})(?:\.(\d+))?(e[+-]?\d+)?$/i,
  comma: /^([+-]?)(\d*|[1-9]\d{0,2}(?:([.\s'’])\d{3})*?([.\s'’])\d{3})(?:,(\d+))?(e[+-]?\d+)?$/i,
};
const numberLengthMax = 1000;

/** The readings of a number, each as JSON writes it. */
export function readNumber(written: string): Readings<DecimalMark> {
  const text = written.length > numberLengthMax ? '' : written.replace(/^−/, '-');
  const readings: Readings<DecimalMark> = {};
  for (const mark of ['point', 'comma'] as const) {
    const [, sign, whole = '', , , fraction, exponent = ''] = numberPatterns[mark].exec(text) ?? [];
    if (whole === '' && fraction === undefined) continue;
    const digits = whole.replace(/\D/g, '').replace(/^0+(?=\d)/, '') || '0';
    readings[mark] = `${sign === '-' ? '-' : ''}${digits}${fraction ? `.${fraction}` : ''}${exponent}`;
  }
  return readings;
}

const months = 'january february march april may june july august september october november december'.split(
  ' ',
);
const timeOfDay = /(?:T|,? +)(\d\d?):(\d\d)(:\d\d(?:[.,]\d+)?)? ?([ap]m)? ?(Z|UTC|[+-]\d\d(?::?\d\d)?)?$/i;
const dateLengthMax = 64;

/** The readings of a date, or a date and time, each as RFC 3339 writes it. `offset` is for a time that has none. */
export function readDate(written: string, withTime: boolean, offset = 'Z'): Readings<DateOrder> {
  if (written.length > dateLengthMax) return {};
  const time = timeOfDay.exec(written);
  const [, hour = '0', minute = '00', second = ':00', half, zone = offset] = time ?? [];
  const hours = half ? (Number(hour) % 12) + (/p/i.test(half) ? 12 : 0) : Number(hour);
  const clock = `${String(hours).padStart(2, '0')}:${minute}${second.replace(',', '.')}`;
  // A spreadsheet writes midnight after a date. Any other time would be lost.
  if ((half && Number(hour) > 12) || (!withTime && /[1-9]/.test(clock))) return {};
  const utcOffset = /^[uz]/i.test(zone)
    ? 'Z'
    : `${zone.slice(0, 3)}:${zone.slice(3).replace(':', '') || '00'}`;

  const readings: Readings<DateOrder> = {};
  for (const order of ['dmy', 'mdy'] as const) {
    const [year, month, day] = partsOf(written.slice(0, time?.index), order).map((part) =>
      String(part).padStart(2, '0'),
    );
    const date = `${year}-${month}-${day}`;
    if (isCalendarDay(date)) readings[order] = withTime ? `${date}T${clock}${utcOffset}` : date;
  }
  return readings;
}

/** Year, month and day. Only slashes and hyphens are written in both orders. */
function partsOf(date: string, order: DateOrder): (string | number | undefined)[] {
  const [first = '', second = '', third = '', ...more] = date.split(/[\s,./-]+/);
  if (more.length > 0) return [];
  const monthIn = (name: string): number =>
    name.length < 3 ? 0 : months.findIndex((month) => month.startsWith(name.toLowerCase())) + 1;
  if (first.length === 4 && !monthIn(first)) return [first, second, third];
  if (monthIn(first)) return [third, monthIn(first), second];
  if (monthIn(second)) return [third, monthIn(second), first];
  return order === 'dmy' || date.includes('.') ? [third, second, first] : [third, first, second];
}

const booleans = new Map([
  ...'true yes y t 1 wahr ja vrai oui verdadero sí'.split(' ').map((word) => [word, true] as const),
  ...'false no n f 0 falsch nein faux non falso'.split(' ').map((word) => [word, false] as const),
]);

export function readBoolean(text: string): boolean | undefined {
  return booleans.get(text.toLowerCase());
}
