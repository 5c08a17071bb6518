import assert from 'node:assert/strict';
import { describeFindings } from './findings.js';

/**
 * Fails on any finding that is not known, and on a known one that is gone. `known` has an entry
 * `{ operation, fault, because }` for each, whose `fault` is a pattern.
 */
export function assertOnlyKnown(findings, known = []) {
  const covers = (entry, { operation, fault }) => entry.operation === operation && entry.fault.test(fault);
  const unknown = findings.filter((finding) => !known.some((entry) => covers(entry, finding)));
  assert.ok(unknown.length === 0, `\n${describeFindings(unknown, { verbose: true })}`);
  const gone = known.filter((entry) => !findings.some((finding) => covers(entry, finding)));
  assert.deepEqual(gone, [], 'These are listed as known faults, and were not found.');
}
