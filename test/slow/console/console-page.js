import assert from 'node:assert/strict';
import { after, before } from 'node:test';
import axe from 'axe-core';
import { launchChromium } from '../browser/chromium.js';

export const phone = { width: 360, height: 740 };

/** Starts Chromium for the file. Gives a function that opens the console in a new profile, for the length of a test. */
export function useChromium() {
  let browser;
  before(async () => (browser = await launchChromium()));
  after(() => browser?.close());
  return async (t, api, { user, at = '/', hosts = [], ...options } = {}) => {
    const context = await browser.newContext({
      viewport: { width: 1280, height: 900 },
      locale: 'en-GB',
      timezoneId: 'Europe/Berlin',
      reducedMotion: 'reduce',
      ...options,
    });
    context.setDefaultTimeout(Number(process.env.CONSOLE_TIMEOUT ?? 30_000));
    const screen = new ConsolePage(await context.newPage(), api.url, hosts);
    t.after(async () => {
      await context.close();
      screen.assertClean();
    });
    await screen.page.goto(`${api.url}/console#${at}`);
    if (user) await screen.logIn(user);
    return screen;
  };
}

/** The console in one tab. A console error or a request to another host fails its test. */
export class ConsolePage {
  faults = [];
  /** As `GET /path?query`. */
  requests = [];
  #expected = [];

  constructor(page, origin, hosts) {
    Object.assign(this, { page, origin });
    page.on('pageerror', (error) => this.faults.push(error.stack));
    page.on('console', (message) => {
      if (message.type() !== 'error') return;
      // Chromium logs every reply from 400 on as an error.
      const status = Number(/^Failed to load resource: .* status of (\d+)/.exec(message.text())?.[1]);
      if (!this.#expected.includes(status)) this.faults.push(`${message.text()} ${message.location().url}`);
    });
    page.on('request', (request) => {
      const url = new URL(request.url());
      if (![origin, ...hosts].includes(url.origin)) this.faults.push(`A request to ${url}`);
      this.requests.push(`${request.method()} ${url.pathname}${url.search}`);
    });
  }

  assertClean() {
    assert.deepEqual(this.faults, []);
  }

  /** Runs steps in which the service is meant to answer with this status. */
  async refused(status, steps) {
    this.#expected.push(status);
    const answered = this.page.waitForResponse((response) => response.status() === status);
    await Promise.all([answered, steps()]);
    await this.settled();
    this.#expected.pop();
  }

  /** Holds back the requests to such URLs, until the function that it gives is called. */
  async hold(pattern) {
    let release;
    const released = new Promise((resolve) => (release = resolve));
    await this.page.route(pattern, (route) => released.then(() => route.continue()));
    return release;
  }

  /** The dialog on top, or else the screen without its menu. */
  get scope() {
    return this.page
      .locator('.MuiDialog-root:not([aria-hidden]) [role=dialog], main:not([aria-hidden] *)')
      .last();
  }

  field(label, scope = this.scope) {
    return scope
      .getByLabel(new RegExp(`^${label}\\s*\\*?$`))
      .and(this.page.locator('input, textarea, select'));
  }

  async fill(values, scope = this.scope) {
    for (const [label, value] of Object.entries(values)) {
      const field = this.field(label, scope);
      const kind = await field.evaluate((element) => element.role ?? element.type);
      if (kind === 'checkbox') await field.setChecked(value);
      else if (kind === 'select-one') await field.selectOption({ label: value });
      else if (kind !== 'combobox') await field.fill(value);
      else
        for (const name of [value].flat()) {
          await field.click();
          await field.fill(name);
          await this.page.getByRole('option', { name, exact: true }).click();
        }
    }
  }

  control(name, scope = this.scope) {
    const [button, link, tab] = ['button', 'link', 'tab'].map((role) =>
      scope.getByRole(role, { name, exact: true }),
    );
    return button.or(link).or(tab);
  }

  press(name, scope) {
    return this.control(name, scope).click();
  }

  /** Presses a button, and again in the dialog that asks. */
  async confirm(name, scope) {
    await this.press(name, scope);
    await this.press(name, this.page.getByRole('dialog'));
  }

  async submit(name, values) {
    await this.fill(values);
    await this.press(name);
  }

  async upload(name, file, scope) {
    const [chooser] = await Promise.all([this.page.waitForEvent('filechooser'), this.press(name, scope)]);
    await chooser.setFiles(file);
  }

  sees(text) {
    return this.page.getByText(text).filter({ visible: true }).first().waitFor();
  }

  heading(name) {
    return this.page.getByRole('heading', { name, exact: true, level: 1 }).waitFor();
  }

  row(text) {
    return this.scope.locator('tbody tr').filter({ hasText: text });
  }

  /** Waits until the first column with text has these values. */
  async rows(expected) {
    const read = () =>
      this.scope
        .locator('tbody tr')
        .evaluateAll((rows) =>
          rows.map((row) => [...row.cells].map((cell) => cell.textContent).find(Boolean)),
        );
    for (let tries = 0; tries < 300 && String(await read()) !== String(expected); tries++)
      await this.page.waitForTimeout(100);
    assert.deepEqual(await read(), expected);
  }

  /** What is said beside a field. */
  async noteOn(label) {
    const field = this.field(label).and(this.page.locator('[aria-invalid=true]'));
    return this.page.locator(`[id="${await field.getAttribute('aria-describedby')}"]`).textContent();
  }

  menu(name) {
    return this.press(name, this.page.getByRole('navigation', { name: 'Main' }));
  }

  async visit(path) {
    await this.page.goto(`${this.origin}/console#${path}`);
  }

  async logIn({ username, password }, { finishes = true } = {}) {
    await this.submit('Log in', { 'Username or e-mail': username, Password: password });
    if (finishes) await this.isInside();
  }

  isInside() {
    return this.page.getByRole('button', { name: 'Skip to the content' }).waitFor();
  }

  async settled() {
    await this.page.evaluate(
      () => new Promise((resolve) => globalThis.requestAnimationFrame(() => setTimeout(resolve))),
    );
    await this.page.locator('[aria-label=Loading]').first().waitFor({ state: 'detached' });
  }

  /** Fails on a serious finding of axe, or on a page that scrolls sideways. */
  async audit(name) {
    await this.settled();
    if (!(await this.page.evaluate(() => 'axe' in globalThis))) await this.page.evaluate(axe.source);
    const { findings, overflow } = await this.page.evaluate(async () => {
      const { document, axe } = globalThis;
      const endless = (animation) => animation.effect.getTiming().iterations === Infinity;
      await Promise.allSettled(document.getAnimations().flatMap((one) => (endless(one) ? [] : one.finished)));
      const { violations } = await axe.run({ resultTypes: ['violations'], preload: false });
      const { scrollWidth, clientWidth } = document.documentElement;
      return { findings: violations, overflow: scrollWidth - clientWidth };
    });
    if (process.env.CONSOLE_SCREENSHOTS)
      await this.page.screenshot({ path: `${process.env.CONSOLE_SCREENSHOTS}/${name}.png` });
    const serious = findings
      .filter(({ impact }) => impact === 'serious' || impact === 'critical')
      .map(({ id, nodes: [node] }) => `${id}: ${node.html.slice(0, 300)} ${node.failureSummary}`);
    assert.deepEqual({ name, serious, overflow }, { name, serious: [], overflow: 0 });
  }
}

/** The console's link in the next message to this address. */
export async function linkMailedTo(api, address) {
  const { text } = await api.mailbox.next(address);
  const link = /http\S+\/console#\S+/.exec(text)?.[0];
  assert.ok(link, text);
  return link;
}
