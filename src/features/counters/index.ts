import type { Feature } from '../feature.js';
import { Counters } from './counters.js';

/** Numbers without gaps. */
export default function createCounters(): Feature<{ counters: Counters }> {
  return { provides: { counters: new Counters() } };
}
