import { once } from 'node:events';
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { SMTPServer } from 'smtp-server';

/** Asks until `find` gives something. */
export async function eventually(find, what, seconds = 30) {
  for (const deadline = Date.now() + seconds * 1000; Date.now() < deadline; await sleep(15)) {
    const found = await find();
    if (found) return found;
  }
  throw new Error(`Gave up waiting for ${what}.`);
}

/** Gives `{ raw, headers, to, subject, text, token }`. `token` is the one that stands on a line of its own. */
function parseMail(raw) {
  const [, head, body] = /^([^]*?)\r?\n\r?\n([^]*)$/.exec(raw);
  const lines = head.replace(/\r?\n[ \t]+/g, ' ').split(/\r?\n/);
  const headers = Object.fromEntries(
    lines.map((line) => /^([^:]+): ?(.*)$/.exec(line)).map(([, name, value]) => [name.toLowerCase(), value]),
  );
  const unquoted = body
    .replace(/=\r?\n/g, '')
    .replace(/=([\dA-F]{2})/g, (_, hex) => String.fromCharCode(parseInt(hex, 16)));
  const text = /quoted-printable/.test(raw) ? Buffer.from(unquoted, 'latin1').toString() : body;
  return {
    raw,
    headers,
    to: headers.to,
    subject: headers.subject,
    text,
    token: /^ +(\w{32})\r?$/m.exec(text)?.[1],
  };
}

function mailbox(all) {
  const taken = new Map();
  const to = (address) => all().filter((mail) => mail.to === address);
  return {
    to,
    /** The oldest message to this address that `next` has not given yet. */
    async next(address) {
      const count = taken.get(address) ?? 0;
      taken.set(address, count + 1);
      return eventually(() => to(address)[count], `a message to ${address}`);
    },
  };
}

/** The messages of a service that has no `smtp_url`. */
export function mailFolder(dataDir) {
  const folder = join(dataDir, 'mail');
  return mailbox(() =>
    (existsSync(folder) ? readdirSync(folder) : [])
      .sort()
      .map((file) => parseMail(readFileSync(join(folder, file), 'utf8'))),
  );
}

/** A real SMTP server on loopback. `refuse(address)` may give a reply code for a recipient. */
export async function startSmtp({ port = 0, refuse = () => undefined } = {}) {
  const received = [];
  const login = { username: 'postman', password: 'rings twice/ä' };
  const server = new SMTPServer({
    disabledCommands: ['STARTTLS'],
    allowInsecureAuth: true,
    disableReverseLookup: true,
    closeTimeout: 100,
    onAuth({ username, password }, _session, done) {
      const isRight = username === login.username && password === login.password;
      done(isRight ? null : new Error('Wrong login'), { user: username });
    },
    onRcptTo({ address }, _session, done) {
      const responseCode = refuse(address);
      done(responseCode && Object.assign(new Error('Not now, or not ever'), { responseCode }));
    },
    async onData(stream, { envelope }, done) {
      const raw = Buffer.concat(await stream.toArray()).toString();
      received.push({ ...parseMail(raw), recipients: envelope.rcptTo.map(({ address }) => address) });
      done();
    },
  });
  // A service that is killed resets its connections.
  server.on('error', () => {});
  await once(server.listen(port, '127.0.0.1'), 'listening');
  const bound = server.server.address().port;
  return {
    ...mailbox(() => received),
    port: bound,
    password: login.password,
    url: `smtp://${login.username}:${encodeURIComponent(login.password)}@127.0.0.1:${bound}`,
    close: () => new Promise((resolve) => server.close(resolve)),
  };
}

/** Puts off the first try for `greylisted…`, and never takes `unknown…`. `tries` counts by address. */
export async function startChoosySmtp() {
  const tries = new Map();
  const smtp = await startSmtp({
    refuse(address) {
      tries.set(address, (tries.get(address) ?? 0) + 1);
      if (address.startsWith('greylisted') && tries.get(address) === 1) return 451;
      return address.startsWith('unknown') ? 550 : undefined;
    },
  });
  return { ...smtp, tries };
}
