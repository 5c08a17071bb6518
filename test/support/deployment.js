import { asVariables, cliFile, scratchFolder, serve as serveProgram } from './cli.js';
import { adminPassword } from './login.js';
import { notesDocument } from './notes.js';
import { startPostgres, startRedis } from './servers.js';

/** Serves the folder `path`, or else a `document` with its `rbac`. The settings must name the stores. */
export function serveInProduction({ path, document = notesDocument, rbac, cli = cliFile, ...settings }) {
  const cwd = scratchFolder({ 'openapi.yaml': document, ...(rbac && { 'rbac.yaml': rbac }) });
  const env = asVariables({
    node_env: 'production',
    jwt_secret: 'signs-the-sessions-of-a-test',
    redis_aes_secret: 'seals-the-sessions-of-a-test',
    db_aes_secret: 'seals-the-fields-of-a-test',
    admin_password: adminPassword,
    data_dir: cwd,
    ...settings,
  });
  return serveProgram(process.execPath, [cli, 'serve', path ?? 'openapi.yaml'], { cwd, env });
}

/** A PostgreSQL and a Redis of the test's own, and `serve` to start instances on them. */
export async function startDeployment(t, { redisArgs } = {}) {
  const [postgres, redis] = await Promise.all([startPostgres(), startRedis({ args: redisArgs })]);
  const instances = [];
  t.after(async () => {
    await Promise.all(instances.map((instance) => instance.stop('SIGKILL')));
    await Promise.all([postgres.close(), redis.close()]);
  });

  async function serve(settings) {
    const instance = await serveInProduction({ db_url: postgres.url, redis_url: redis.url, ...settings });
    instances.push(instance);
    return instance;
  }
  return { postgres, redis, serve };
}
