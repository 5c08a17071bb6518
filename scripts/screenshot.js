// Makes the README's picture of the console, from examples/invoicing with made-up records. It needs Chromium.
import { join } from 'node:path';
import { launchChromium } from '../test/slow/browser/chromium.js';
import { ConsolePage } from '../test/slow/console/console-page.js';
import { repositoryRoot } from '../test/support/cli.js';
import { expectStatus } from '../test/support/expect-status.js';
import { startInvoicing } from '../test/support/invoicing.js';

const invoices = [
  ['Harbour Ferries', '1240.00', 'settle'],
  ['North Field Farm', '386.50', 'settle'],
  ['Old Mill Bakery', '92.00', 'void'],
  ['City Library', '2150.00', 'settle'],
  ['Harbour Ferries', '780.25', 'remind'],
  ['Lakeside School', '1499.90', 'send'],
  ['North Field Farm', '64.80', 'send'],
  ['City Library', '310.00'],
];

async function addRecords(user) {
  const add = (path, body) => expectStatus(201, user.post(path, body));
  const org = `/orgs/${(await add('/orgs', { name: 'Kite & Co' })).id}`;
  const customers = new Map();
  for (const [at, [name, amount, step]] of invoices.entries()) {
    if (!customers.has(name))
      customers.set(name, await add(`${org}/customers`, { name, email: `${at}@example.com` }));
    const dueDate = `2027-03-${String(3 * at + 1).padStart(2, '0')}`;
    const lines = [{ description: 'Kites', amount }];
    const path = `${org}/invoices/${(await add(`${org}/invoices`, { customerId: customers.get(name).id, dueDate, lines })).id}`;
    if (step) await expectStatus(200, user.post(`${path}/send`));
    if (step === 'settle') await add(`${path}/payments`, { amount });
    else if (step && step !== 'send') await expectStatus(200, user.post(`${path}/${step}`));
  }
}

const [api, browser] = await Promise.all([startInvoicing(), launchChromium()]);
try {
  await addRecords(api.admin);
  const page = await browser.newPage({
    viewport: { width: 1280, height: 740 },
    locale: 'en-GB',
    deviceScaleFactor: 1.5,
  });
  const screen = new ConsolePage(page, api.url, []);
  await screen.visit('/records/invoice');
  await screen.logIn(api.admin);
  await screen
    .row(/Harbour Ferries/)
    .and(screen.row('Kite & Co'))
    .first()
    .waitFor();
  await page.mouse.move(0, 0);
  await page.screenshot({ path: join(repositoryRoot, 'docs/console.png'), animations: 'disabled' });
} finally {
  await Promise.all([browser.close(), api.close()]);
}
