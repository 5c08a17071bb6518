import { Semaphore } from '../../../database/semaphore.js';
import { Problem } from '../../../support/problem.js';

const limit = {
  max: 200,
  refusal: () =>
    new Problem('overloaded', 'Too many logins are waiting.', { headers: { 'retry-after': '5' } }),
};

/** Lets a few steps of logins run at a time, in order, and refuses one once too many wait. */
export class LoginQueue extends Semaphore {
  constructor(concurrency: number) {
    super(concurrency, undefined, limit);
  }
}
