// test/run.js has every Node process of a run load this first. It changes what work costs, and no result.
const { isMainThread } = require('node:worker_threads');

const { TEST_DATABASE_CODE: code, TEST_SHORT_LIVED: isShortLived } = process.env;

if (!isMainThread && code) require('./compiled-database.cjs').use(code);

if (isMainThread && isShortLived) {
  // These processes end before most optimised code has paid for its compilation. Later versions lack the flag.
  if (process.versions.node.startsWith('20.'))
    require('node:v8').setFlagsFromString('--interrupt-budget=1500000');

  // Tests that cut connections or stop servers keep the real client, whose errors and retries they rely on.
  if (/^(?!.*[\\/]slow[\\/]).*\.test\.js$|overload\.test\.js$/.test(process.argv[1]))
    globalThis.fetch = require('./light-fetch.cjs')(fetch);

  // Commands keep the true cost of a password, and so do the tests of login, whose races need its time.
  if (/(?<![\\/]auth[\\/][\w-]+)\.test\.js$/.test(process.argv[1])) {
    const argon2 = require('argon2');
    const { hash } = argon2;
    argon2.hash = (password, cost) => hash(password, { ...cost, memoryCost: 1024 });
  }
}
