import { asVariables, scratchFolder, serveCli } from './cli.js';
import { adminPassword } from './login.js';
import { notesDocument } from './notes.js';
import { startPostgres, startRedis } from './servers.js';

/** A PostgreSQL and a Redis of the test's own, and `serve` to start instances on them as in production. */
export async function startDeployment(t, { redisArgs } = {}) {
  const [postgres, redis] = await Promise.all([startPostgres(), startRedis({ args: redisArgs })]);
  const instances = [];
  t.after(async () => {
    await Promise.all(instances.map((instance) => instance.stop('SIGKILL')));
    await Promise.all([postgres.close(), redis.close()]);
  });

  /** `path` is a service folder; without one, `document` is served. */
  async function serve({ path, document = notesDocument, ...settings } = {}) {
    const cwd = scratchFolder({ 'openapi.yaml': document });
    const env = asVariables({
      node_env: 'production',
      db_url: postgres.url,
      redis_url: redis.url,
      jwt_secret: 'signs-the-sessions-of-a-test',
      redis_aes_secret: 'seals-the-sessions-of-a-test',
      db_aes_secret: 'seals-the-fields-of-a-test',
      admin_password: adminPassword,
      data_dir: cwd,
      ...settings,
    });
    const instance = await serveCli(['serve', path ?? 'openapi.yaml'], { cwd, env });
    instances.push(instance);
    return instance;
  }
  return { postgres, redis, serve };
}
