import type { Algorithm } from './algorithm.js';
import { bucket } from './bucket.js';
import { fixedWindow } from './fixed-window.js';
import { slidingLog } from './sliding-log.js';
import { slidingWindow } from './sliding-window.js';

/** The ways in which calls can be counted. */
export type AlgorithmName =
  'fixed-window' | 'aligned-window' | 'sliding-window' | 'sliding-log' | 'token-bucket' | 'leaky-bucket';

/** Keys in Redis hold an algorithm's index in this list, so a new one goes at the end. */
export const algorithms: readonly { name: AlgorithmName; algorithm: Algorithm }[] = [
  { name: 'fixed-window', algorithm: fixedWindow({ aligned: false }) },
  { name: 'aligned-window', algorithm: fixedWindow({ aligned: true }) },
  { name: 'sliding-window', algorithm: slidingWindow },
  { name: 'sliding-log', algorithm: slidingLog },
  { name: 'token-bucket', algorithm: bucket },
  { name: 'leaky-bucket', algorithm: bucket },
];
