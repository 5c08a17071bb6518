// Checks that every value written to a document's operations comes back:
// node scripts/check-values.js [--verbose] [--seed N] FILE_OR_FOLDER...
import { describeFindings } from '../test/conformance/findings.js';
import { checkValues, summaryOf } from '../test/conformance/value-check.js';
import { checkEach, commandLine } from './command-line.js';

const { documents, options } = commandLine({ seed: 1, verbose: false });

await checkEach(documents, options, async ({ name, file }) => {
  const result = await checkValues(file, options);
  const { findings, operations, unshown } = result;
  console.log(`${name}: ${summaryOf(result)}`);
  if (findings.length > 0) console.log(describeFindings(findings, options));
  if (options.verbose) {
    for (const { operation, reason } of operations.filter((one) => one.reason))
      console.log(`  (unproven) ${operation}: ${reason}`);
    if (unshown.length > 0) console.log(`  (in no reply) ${unshown.join('; ')}`);
  }
  return findings.length === 0;
});
