// Checks that every value written to a document's operations comes back:
// node scripts/check-values.js [--verbose] [--seed N] FILE_OR_FOLDER...
import { parseArgs } from 'node:util';
import { describeFindings } from '../test/conformance/findings.js';
import { checkValues } from '../test/conformance/value-check.js';
import { documentsAt } from './documents.js';

const { values: options, positionals } = parseArgs({
  options: { verbose: { type: 'boolean' }, seed: { type: 'string', default: '1' } },
  allowPositionals: true,
});
if (positionals.length === 0) {
  console.error('Name the OpenAPI files, or folders of them, to check.');
  process.exit(2);
}

for (const { name, file } of documentsAt(positionals)) {
  try {
    const { findings, operations, compared, members, unshown } = await checkValues(file, options);
    const having = (outcome) => operations.filter((one) => one.outcome === outcome);
    const counts = ['served', 'faulty', 'unproven', 'custom'].map((one) => `${having(one).length} ${one}`);
    console.log(
      `${name}: ${counts.join(', ')}; ${compared} values compared; ${unshown.length} of ${members} members in no reply`,
    );
    if (findings.length > 0) {
      console.log(describeFindings(findings, options));
      process.exitCode = 1;
    }
    if (options.verbose) {
      for (const { operation, reason } of having('unproven'))
        console.log(`  (unproven) ${operation}: ${reason}`);
      if (unshown.length > 0) console.log(`  (in no reply) ${unshown.join('; ')}`);
    }
  } catch (error) {
    console.log(`${name}: could not be checked: ${options.verbose ? error.stack : error.message}`);
    process.exitCode = 1;
  }
}
