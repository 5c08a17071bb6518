export const periods = ['hour', 'day', 'week', 'month', 'indefinite'] as const;

export type Period = (typeof periods)[number];

/** When the period that holds `now` ends, by the calendar in UTC. A week starts on Monday. */
export function periodEnd(period: Period, now: number): number | undefined {
  const date = new Date(now);
  const [year, month, day] = [date.getUTCFullYear(), date.getUTCMonth(), date.getUTCDate()];
  switch (period) {
    case 'hour':
      return Date.UTC(year, month, day, date.getUTCHours() + 1);
    case 'day':
      return Date.UTC(year, month, day + 1);
    case 'week':
      return Date.UTC(year, month, day + 7 - ((date.getUTCDay() + 6) % 7));
    case 'month':
      return Date.UTC(year, month + 1);
    case 'indefinite':
      return undefined;
  }
}
