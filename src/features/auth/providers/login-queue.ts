import { Semaphore } from '../../../database/semaphore.js';
import { Problem } from '../../../support/problem.js';

const limit = {
  max: 200,
  refusal: () =>
    new Problem('overloaded', 'Too many logins are waiting.', { headers: { 'retry-after': '5' } }),
};

/** Limits how many login steps run at a time, in order, and refuses more once the queue is full. */
export class LoginQueue extends Semaphore {
  constructor(concurrency: number) {
    super(concurrency, undefined, limit);
  }
}
