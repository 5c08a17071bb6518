import { execFileSync, spawn } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { existsSync } from 'node:fs';
import { connect, createServer } from 'node:net';
import { join } from 'node:path';
import { scratchFolder, writeFiles } from '../../support/cli.js';
import { eventually } from '../../support/mail.js';

const slapd = '/usr/sbin/slapd';
const base = 'dc=example,dc=com';

/** The `skip` option of a test that needs OpenLDAP. In CI its absence is a failure. */
export const withoutSlapd = !existsSync(slapd) && !process.env.CI && 'slapd is not installed';

async function freePort() {
  const server = createServer();
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const { port } = server.address();
  await once(server.close(), 'close');
  return port;
}

function accepts(port) {
  const socket = connect(port, '127.0.0.1');
  return once(socket, 'connect').then(
    () => Boolean(socket.destroy()),
    () => false,
  );
}

/** OpenLDAP on loopback, with `people`: `{ uid, password, mail? }`. Only the reader may search it. */
export async function startDirectory(people) {
  const folder = scratchFolder({ 'data/.keep': '' });
  const reader = { dn: `cn=reader,${base}`, password: randomBytes(12).toString('hex') };
  const entries = people.map(({ uid, password, mail }, index) =>
    [
      `dn: cn=Person ${index},${base}`,
      'objectClass: inetOrgPerson',
      `cn: Person ${index}`,
      'sn: Person',
      `uid: ${uid}`,
      `userPassword: ${password}`,
      ...(mail ? [`mail: ${mail}`] : []),
    ].join('\n'),
  );
  writeFiles(folder, {
    'slapd.conf': [
      ...['core', 'cosine', 'inetorgperson'].map((schema) => `include /etc/ldap/schema/${schema}.schema`),
      'modulepath /usr/lib/ldap',
      'moduleload back_mdb',
      // As Active Directory does, this lets a bind with a name and no password succeed.
      'allow bind_anon_dn',
      'database mdb',
      `suffix "${base}"`,
      `rootdn "${reader.dn}"`,
      `rootpw ${reader.password}`,
      `directory ${join(folder, 'data')}`,
      'access to * by anonymous auth by * none\n',
    ].join('\n'),
    'entries.ldif': [`dn: ${base}\nobjectClass: domain\ndc: example`, ...entries, ''].join('\n\n'),
  });
  const config = ['-f', join(folder, 'slapd.conf')];
  execFileSync('/usr/sbin/slapadd', ['-q', ...config, '-l', join(folder, 'entries.ldif')], { stdio: 'pipe' });

  const port = await freePort();
  const url = `ldap://127.0.0.1:${port}`;
  const server = spawn(slapd, [...config, '-h', url, '-d', '0'], { stdio: 'ignore' });
  const ended = once(server, 'exit');
  process.on('exit', () => server.kill('SIGKILL'));
  await eventually(() => accepts(port), 'slapd');
  return {
    params: { url, bind_dn: reader.dn, bind_password: reader.password, search_base: base },
    async close() {
      server.kill('SIGKILL');
      await ended;
    },
  };
}
