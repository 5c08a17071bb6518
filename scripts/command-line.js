import { parseArgs } from 'node:util';
import { documentsAt } from '../test/conformance/listed-documents.js';

/** The `documents` that the arguments name, and the `options`, each of the type of its default. */
export function commandLine(defaults) {
  const typeOf = (name) => (typeof defaults[name] === 'boolean' ? 'boolean' : 'string');
  try {
    const { values, positionals } = parseArgs({
      options: Object.fromEntries(Object.keys(defaults).map((name) => [name, { type: typeOf(name) }])),
      allowPositionals: true,
    });
    if (positionals.length === 0) throw new Error('Name the OpenAPI files, or the folders that list them.');
    for (const name of Object.keys(values).filter((one) => typeof defaults[one] === 'number')) {
      if (!/^[1-9]\d*$/.test(values[name])) throw new Error(`--${name} takes a whole number from 1.`);
      values[name] = Number(values[name]);
    }
    return { documents: documentsAt(positionals), options: { ...defaults, ...values } };
  } catch (error) {
    console.error(error.message);
    process.exit(2);
  }
}

/** `check` says whether a document passes. One that fails, or does not start, does not stop the others. */
export async function checkEach(documents, { verbose }, check) {
  for (const document of documents) {
    try {
      if (!(await check(document))) process.exitCode = 1;
    } catch (error) {
      console.log(`${document.name}: could not be checked: ${verbose ? error.stack : error.message}`);
      process.exitCode = 1;
    }
  }
}
