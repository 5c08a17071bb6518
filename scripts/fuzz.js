// Fuzzes a document's operations from their schemas:
// node scripts/fuzz.js [--verbose] [--seed N] [--rounds N] [--seconds N] FILE_OR_FOLDER...
import { describeFindings } from '../test/conformance/findings.js';
import { fuzz } from '../test/conformance/fuzzer.js';
import { checkEach, commandLine } from './command-line.js';

const { documents, options } = commandLine({ seed: 1, rounds: 40, seconds: 60, verbose: false });

await checkEach(documents, options, async ({ name, file }) => {
  const { findings, operations, rounds, statuses } = await fuzz(file, options);
  const counts = Object.entries(statuses).map(([status, count]) => `${count} × ${status}`);
  console.log(`${name}: ${operations} operations, ${rounds} rounds; ${counts.join(', ')}`);
  if (findings.length > 0) console.log(describeFindings(findings, options));
  return findings.length === 0;
});
