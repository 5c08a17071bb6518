import assert from 'node:assert/strict';
import { chmodSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { describe, it } from 'node:test';
import { loadSecrets } from '../../dist/config/secrets.js';
import { ServiceConfig } from '../../dist/config/service-config.js';
import { settingNames } from '../../dist/config/settings-schema.js';
import { readYaml } from '../../dist/support/read-yaml.js';
import { repositoryRoot, scratchFolder } from '../support/cli.js';

const load = ({ files, env = {}, ...sources } = {}) =>
  ServiceConfig.load({ root: scratchFolder(files), env, ...sources });
const fromFile = (text) => load({ files: { 'service_config.yaml': text } }).settings;
const refusal = (message) => ({ name: 'SetupError', message });

describe('sources', () => {
  it('rank as flags, variables, the file of the environment, the file of the service, code, defaults', () => {
    const sources = { env: { NODE_ENV: 'staging' }, files: {} };
    const port = () => load(sources).settings.app_port;
    assert.equal(port(), 8080);
    sources.options = { app_port: 1 };
    assert.equal(port(), 1);
    sources.files['service_config.yaml'] = 'app_port: 2';
    sources.files['config/production.yaml'] = 'app_port: 9';
    assert.equal(port(), 2);
    sources.files['config/staging.yaml'] = 'app_port: 3';
    assert.equal(port(), 3);
    sources.env.APP_PORT = '4';
    assert.equal(port(), 4);
    sources.flags = { app_port: '5', app_host: undefined };
    assert.equal(port(), 5);
  });

  it('merge maps at every depth, replace lists, and take an entry away with null', () => {
    const { settings } = load({
      options: { cors_origins: ['https://a.example'], auth_params: { google: { client_id: 'a' } } },
      files: {
        'service_config.yaml':
          'default_grants: { pet: 0x10, list_size: null }\ncors_origins: [https://B.example/]',
      },
      env: { DEFAULT_GRANTS: '{"owner": 2}', AUTH_PARAMS: '{"google": {"client_secret": "b"}}' },
    });
    assert.deepEqual(settings.default_grants, { ratelimit: 6000, pet: 16, owner: 2 });
    assert.deepEqual(settings.cors_origins, ['https://b.example']);
    assert.deepEqual(settings.auth_params, { google: { client_id: 'a', client_secret: 'b' } });
  });

  it('give each variable the type of its setting, and take an empty one as unset', () => {
    const env = {
      SESSION_SINGLE: 'TRUE',
      RATELIMIT_ENABLE: '0',
      LOG_LEVEL: 'Warn',
      BASE_URL: 'api/v2/',
      BASE_PATH: '/',
      TRUSTED_PROXIES: '["10.0.0.0/8", "::1"]',
      DB_AES_SECRET: '["new", "old"]',
      JWT_SECRET: '[not,json',
      ADMIN_PASSWORD: '12345678',
      DB_URL: '',
    };
    const { settings } = load({ env });
    assert.deepEqual(
      Object.keys(env).map((name) => settings[name.toLowerCase()]),
      [
        true,
        false,
        'warn',
        '/api/v2',
        '',
        ['10.0.0.0/8', '::1'],
        ['new', 'old'],
        ['[not,json'],
        '12345678',
        null,
      ],
    );
  });

  it('count a relative data_dir from the service in a file, and from the current folder elsewhere', () => {
    const root = scratchFolder({ 'config/development.yaml': 'data_dir: state' });
    assert.equal(ServiceConfig.load({ root, env: {} }).settings.data_dir, join(root, 'state'));
    assert.equal(ServiceConfig.load({ root, env: { DATA_DIR: 'here' } }).settings.data_dir, resolve('here'));
  });

  it('keep data beside the service, unless its folder is read-only', () => {
    const root = scratchFolder();
    const dataDir = () => ServiceConfig.load({ root, env: {} }).settings.data_dir;
    assert.equal(dataDir(), join(root, '.crudwright'));
    chmodSync(root, 0o555);
    assert.ok(dataDir().startsWith(resolve('.crudwright')));
  });

  it('have a default for every setting', () => {
    const defaults = readYaml(join(repositoryRoot, 'service_config.yaml')).value;
    assert.deepEqual(Object.keys(defaults).sort(), [...settingNames].sort());
    assert.deepEqual(Object.keys(load().settings).sort(), [...settingNames].sort());
  });

  it('give a frozen result, and leave the objects passed in alone', () => {
    const options = { rate_limits: [{ rate: '1/1s' }] };
    const { settings } = load({ options });
    assert.throws(() => (settings.app_port = 1), TypeError);
    assert.throws(() => (settings.rate_limits[0].rate = '9/1s'), TypeError);
    assert.equal(Object.isFrozen(options.rate_limits[0]), false);
  });
});

describe('a settings file as people save it', () => {
  const text = 'service_name: café\napp_port: 9000\n';
  const variants = {
    'with a byte-order mark': `\uFEFF${text}`,
    'with CRLF': text.replaceAll('\n', '\r\n'),
    'as UTF-16': Buffer.from(`\uFEFF${text}`, 'utf16le'),
    'with quoted numbers': 'service_name: café\napp_port: "9000"',
    'with a name that has nothing after it': `${text}cors_origins:\n  # - https://a.example\n`,
  };
  for (const [title, content] of Object.entries(variants)) {
    it(`is read ${title}`, () => {
      const { service_name, app_port, cors_origins } = fromFile(content);
      assert.deepEqual([service_name, app_port, cors_origins], ['café', 9000, []]);
    });
  }

  it('is found in any letter case, and as .yml', () => {
    assert.equal(load({ files: { 'Service_Config.YML': text } }).settings.app_port, 9000);
  });

  it('keeps text that looks like a number as it is written', () => {
    const settings = fromFile('admin_password: 00123456\njwt_secret: [1e10, 1.50]');
    assert.deepEqual([settings.admin_password, settings.jwt_secret], ['00123456', ['1e10', '1.50']]);
  });
});

describe('a mistake', () => {
  const inFile = [
    ['\napp_prot: 1', /no setting "app_prot".*service_config\.yaml:2.*did you mean app_port\?/s],
    ['APP_PORT: 1', /write it in lower case: app_port/],
    ['constructor: 1', /no setting "constructor"/],
    ['app_port: 70000', /app_port must be a port number from 0 to 65535, not 70000.*service_config\.yaml:1/s],
    ['page_size_max: 0', /page_size_max must be a whole number above 0/],
    ['login_internal_policy: maybe', /one of closed, onrequest, open, not "maybe"/],
    ['session_single: perhaps', /true or false/],
    ['cors_origins: [https://a.example/app]', /cors_origins must be a list, each item being an origin/],
    ['trusted_proxies: [10.0.0.0/33]', /trusted_proxies must be/],
    ['default_grants: { pet: many }', /default_grants must be a map, each entry being a number/],
    ['base_url: /api/:version', /base_url must be a path/],
    ['- app_port', /not a map/],
    ['app_port: 1\napp_port: 2', /duplicate key "app_port"/],
  ];
  for (const [text, message] of inFile) {
    it(`in ${JSON.stringify(text)} is named`, () => assert.throws(() => fromFile(text), refusal(message)));
  }

  it('in a variable names the variable', () => {
    assert.throws(
      () => load({ env: { APP_PORT: 'http' } }),
      refusal(/"http".*environment variable APP_PORT/s),
    );
    assert.throws(() => load({ env: { METRICS: '{a:' } }), refusal(/variable METRICS.*JSON/s));
  });

  it('in a URL does not repeat its password', () => {
    assert.throws(
      () => load({ env: { DB_URL: 'mysql://me:hunter2@host/db' } }),
      ({ message }) => message.includes('postgres://') && !message.includes('hunter2'),
    );
  });

  it('is refused when two files could be the settings', () => {
    const files = { 'service_config.yaml': '', 'service_config.yml': '' };
    assert.throws(() => load({ files }), refusal(/Only one of/));
  });
});

describe('production', () => {
  const secret = 'x'.repeat(32);
  const env = {
    NODE_ENV: 'production',
    DB_URL: 'postgres://h/d',
    JWT_SECRET: secret,
    REDIS_AES_SECRET: secret,
  };
  const check = (more) => load({ env: { ...env, ...more } }).requireProductionSettings();

  it('names all that is missing, and nothing else', () => {
    assert.throws(check, refusal(/needed: redis_url, db_aes_secret\.\n.*REDIS_URL, DB_AES_SECRET/));
  });

  it('refuses a short current secret, and takes a short older one', () => {
    assert.throws(
      () => check({ REDIS_URL: 'redis://h', DB_AES_SECRET: 'short' }),
      refusal(/db_aes_secret needs/),
    );
    assert.doesNotThrow(() => check({ REDIS_URL: 'redis://h', DB_AES_SECRET: `["${secret}", "short"]` }));
  });
});

describe('secrets', () => {
  it('are generated once, privately, and differ by purpose and by service', () => {
    const { settings } = load();
    const secrets = loadSecrets(settings);
    assert.deepEqual(loadSecrets(settings), secrets);
    assert.equal(
      new Set(Object.values({ ...secrets, other: loadSecrets(load().settings).jwt }).flat()).size,
      4,
    );
    assert.equal(statSync(join(settings.data_dir, 'secrets.json')).mode & 0o777, 0o600);
    assert.equal(readFileSync(join(settings.data_dir, '.gitignore'), 'utf8'), '*\n');
  });

  it('are the ones that are set, the current one first', () => {
    const { settings } = load({ options: { jwt_secret: 'a', db_aes_secret: ['new', 'old'] } });
    const { jwt, db } = loadSecrets(settings);
    assert.deepEqual([jwt, db], [['a'], ['new', 'old']]);
  });

  it('keep the embedded database open after one is set in place of the generated one', () => {
    const { settings } = load();
    const before = loadSecrets(settings);
    const set = { ...settings, db_aes_secret: ['new'], jwt_secret: ['new'] };
    assert.deepEqual(loadSecrets(set), { ...before, jwt: ['new'], db: ['new', ...before.db] });
    assert.deepEqual(loadSecrets({ ...set, db_url: 'postgres://host/shop' }).db, ['new']);
  });

  it('are not replaced when their file is damaged', () => {
    const { settings } = load();
    loadSecrets(settings);
    writeFileSync(join(settings.data_dir, 'secrets.json'), '{');
    assert.throws(() => loadSecrets(settings), refusal(/damaged.*secrets\.json/s));
  });

  it('and the passwords in URLs stay out of the redacted settings', () => {
    const redacted = load({
      options: {
        jwt_secret: 'hidden',
        admin_password: 'hidden',
        metrics_token: 'hidden',
        db_url: 'postgres://me:hidden/hidden@hidden@host:5432/db',
        redis_url: 'redis+sentinel://:hidden@a:1,b:2/main?sentinelPassword=hidden',
        smtp_url: 'smtps://me@example.com:hidden@host',
        geocoder_url: 'https://host/search?key=hidden',
        auth_params: { google: { client_id: 'shown', client_secret: 'hidden' } },
        ldap_params: { bind_password: 'hidden' },
      },
    }).redacted();
    assert.doesNotMatch(JSON.stringify(redacted), /hidden/);
    assert.equal(redacted.db_url, 'postgres://me:***@host:5432/db');
    assert.deepEqual(
      [redacted.auth_params, redacted.password_length_min],
      [{ google: { client_id: 'shown' } }, 8],
    );
  });
});
