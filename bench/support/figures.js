import { readFileSync } from 'node:fs';
import { availableParallelism, cpus } from 'node:os';

export const machine = `Node ${process.version}, ${availableParallelism()} cores of ${cpus()[0].model}`;

export const median = (values) => values.toSorted((a, b) => a - b)[values.length >> 1];

/** The median of each round's own ratio, since a machine's speed drifts from one round to the next. */
export function medianRatio(values, others) {
  return Number(median(values.map((value, round) => value / others[round])).toFixed(2));
}

const megabytes = (pid, name) =>
  Math.round(new RegExp(`${name}:\\s*(\\d+)`).exec(readFileSync(`/proc/${pid}/status`, 'utf8'))[1] / 1024);

/** The most that a process has ever had resident. */
export const peakMegabytes = (pid) => megabytes(pid, 'VmHWM');

export const residentMegabytes = (pid) => megabytes(pid, 'VmRSS');
