const dateTime =
  /^(\d{4}-\d\d-\d\d)[T\s](\d\d:\d\d)(?:(:\d\d)(?:(\.\d{1,6})\d*)?)?(?:Z|([+-]\d\d)(?::?(\d\d))?)?$/i;

/** PostgreSQL reads no offset of more hours than this. */
const offsetHoursMax = 15;

export function isCalendarDay(text: string): boolean {
  if (!/^\d{4}-\d\d-\d\d$/.test(text) || text.startsWith('0000')) return false;
  // Date rolls 30 February over into March.
  return new Date(text).getUTCDate() === Number(text.slice(8));
}

/**
 * A date or a date-time as PostgreSQL reads it, cut to the microsecond, which it would round to. Without an offset it
 * is in UTC. `undefined` if it is neither, or outside the years that RFC 3339 can write.
 */
export function instantText(text: string): string | undefined {
  const parts = dateTime.exec(text.length === 10 ? `${text}T00:00` : text);
  const [, day = '', minute = '', second = ':00', fraction = '', hours = '+00', minutes = '00'] = parts ?? [];
  if (!isCalendarDay(day) || minutes > '59') return undefined;
  const isAtEdge = day === '0001-01-01' || day === '9999-12-31';
  const offset = `${hours}:${minutes}`;
  if (!isAtEdge && Math.abs(Number(hours)) <= offsetHoursMax)
    return `${day}T${minute}${second}${fraction}${offset}`;

  const utc = new Date(`${day}T${minute}${offset}`).toJSON() as string | null;
  // PostgreSQL counts a leap second to the next minute.
  if (!utc || !isCalendarDay(utc.slice(0, 10)) || (utc.startsWith('9999-12-31T23:59') && second > ':59'))
    return undefined;
  return `${utc.slice(0, 16)}${second}${fraction}Z`;
}

/** A date-time with the seconds and the offset that RFC 3339 requires. Any other text stays as it is. */
export function completeDateTime(text: string): string {
  const local = /^(\d{4}-\d\d-\d\d[T\s]\d\d:\d\d)(:\d\d(?:\.\d+)?)?(Z|[+-][\d:]+)?$/i;
  const [, minute, second = ':00', offset = 'Z'] = local.exec(text) ?? [];
  return minute === undefined ? text : minute + second + offset;
}

/** In a query string, a `+` that was not written as `%2B` arrives as a space. */
export function withOffsetSign(text: string): string {
  return text.replace(/(?<=\d\d:\d\d(?:\.\d{1,30})?) (?=\d\d(?::?\d\d)?$)/, '+');
}
