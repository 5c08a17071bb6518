// What each algorithm means, written for clarity alone: units are remembered one by one, a bucket has a
// level, and times to wait are found by trying each millisecond.

/** Windows and logs keep the time of every unit taken. `used` says how many count at `now`. */
function fromHistory({ limit }, used, rowMetaOf = (_units, now) => now) {
  const units = [];
  return {
    capacity: limit,
    available: (now) => limit - Math.ceil(used(units, now)),
    take: (now, weight) => units.push(...Array(weight).fill(rowMetaOf(units, now))),
    refund: (_now, weight) => units.splice(Math.max(0, units.length - weight)),
  };
}

const count = (units, test) => units.filter(test).length;

function bucket({ limit, period }, capacity) {
  // In parts of which a token has `period`.
  const full = capacity * period;
  let [level, levelAt] = [full, 0];
  const levelOn = (now) => Math.min(full, level + (now - levelAt) * limit);
  const add = (now, tokens) => ([level, levelAt] = [Math.min(full, levelOn(now) + tokens * period), now]);
  return {
    capacity,
    available: (now) => Math.floor(levelOn(now) / period),
    take: (now, weight) => add(now, -weight),
    refund: add,
  };
}

const models = {
  'sliding-log': (rate) => fromHistory(rate, (units, now) => count(units, (at) => now - at < rate.period)),
  // Each unit is stamped with the start of its window.
  'fixed-window': (rate) =>
    fromHistory(
      rate,
      (units, now) => count(units, (start) => now - start < rate.period),
      (units, now) => units.find((start) => now - start < rate.period) ?? now,
    ),
  'aligned-window': (rate) =>
    fromHistory(rate, (units, now) => count(units, (at) => windowsBetween(at, now, rate) === 0)),
  'sliding-window': (rate) =>
    fromHistory(rate, (units, now) => {
      const previous = count(units, (at) => windowsBetween(at, now, rate) === 1);
      const covered = rate.period - (now % rate.period);
      return count(units, (at) => windowsBetween(at, now, rate) === 0) + (previous * covered) / rate.period;
    }),
  'token-bucket': (rate) => bucket(rate, rate.burst ?? rate.limit),
  'leaky-bucket': (rate) => bucket(rate, rate.burst ?? 1),
};

function windowsBetween(then, now, { period }) {
  return Math.floor(now / period) - Math.floor(then / period);
}

export const algorithmNames = Object.keys(models);

/** One key under several rates. */
export class NaiveLimiter {
  constructor(rates) {
    this.rates = rates;
    this.reset();
  }

  get capacity() {
    return Math.min(...this.limits.map(({ capacity }) => capacity));
  }

  reset() {
    this.limits = this.rates.map((rate) => models[rate.algorithm](rate));
  }

  decide(action, now, weight) {
    const waitFor = (limit, wanted) => {
      let wait = 0;
      while (limit.available(now + wait) < wanted) wait++;
      return wait;
    };
    const waits = this.limits.map((limit) => (action === 'refund' ? 0 : waitFor(limit, weight)));
    const allowed = waits.every((wait) => wait === 0);
    if (allowed && action !== 'peek') for (const limit of this.limits) limit[action](now, weight);
    const decisions = this.limits.map((limit, index) => ({
      allowed,
      limit: limit.capacity,
      remaining: limit.available(now),
      resetAt: now + waitFor(limit, limit.capacity),
      retryAfter: waits[index],
    }));
    return decisions.sort(
      (a, b) => b.retryAfter - a.retryAfter || a.remaining - b.remaining || b.resetAt - a.resetAt,
    )[0];
  }
}
