import assert from 'node:assert/strict';
import { join } from 'node:path';
import { describe, it } from 'node:test';
import { ServiceConfig } from '../../dist/config/service-config.js';
import { scratchFolder } from '../support/cli.js';

function load(text, env = {}, files = {}) {
  const root = scratchFolder({ '.env': text, ...files });
  return ServiceConfig.load({ root, env, envFile: join(root, '.env') }).settings;
}

describe('a .env file', () => {
  it('ranks below the environment, even an empty variable, and above the files', () => {
    const files = { 'service_config.yaml': 'app_port: 1', 'config/staging.yaml': 'page_size_max: 7' };
    assert.equal(load('APP_PORT=2', {}, files).app_port, 2);
    assert.equal(load('APP_PORT=2', { APP_PORT: '3' }, files).app_port, 3);
    assert.equal(load('APP_PORT=2', { APP_PORT: '' }, files).app_port, 1);
    assert.equal(load('NODE_ENV=staging', {}, files).page_size_max, 7);
  });

  it('gives the same however it was saved', () => {
    const text = `APP_PORT=9000 # the usual\nexport ADMIN_PASSWORD='pâté #1 \${x}'\nCORS_ORIGINS=["https://a.example"]\n`;
    const marked = `\ufeff${text.replaceAll('\n', '\r\n')}`;
    for (const saved of [text, marked, Buffer.from(marked, 'utf16le'), text.replaceAll('=', ' = ')]) {
      const { app_port, admin_password, cors_origins } = load(saved);
      assert.deepEqual(
        [app_port, admin_password, cors_origins],
        [9000, 'pâté #1 ${x}', ['https://a.example']],
      );
    }
  });

  it("leaves other programs' variables alone", () => {
    assert.equal(load('colour=#fff\nOTHER=${HOME}/a#b\nAPP_PORT=2').app_port, 2);
  });

  for (const [line, message] of [
    ['APP_PORT=many', /app_port must be a port number/],
    ['db_url=postgres://host/shop', /upper case: DB_URL/],
    ['ADMIN_PASSWORD=hidden#hidden', /ADMIN_PASSWORD has a # outside quotes/],
    ['DB_URL=postgres://me:${DB_PASSWORD}@hidden/shop', /DB_URL has a \$\{…\}/],
    ['JWT_SECRET="hidden', /JWT_SECRET has a quote that is not closed/],
  ]) {
    it(`is refused at its line for ${line}`, () => {
      assert.throws(
        () => load(`# Mine\n${line}\n`),
        (error) => {
          assert.match(error.message, message);
          assert.match(error.message, /\.env:2/);
          assert.doesNotMatch(error.message, /hidden/);
          return true;
        },
      );
    });
  }
});
