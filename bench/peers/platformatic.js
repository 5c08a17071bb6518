// Platformatic DB's three plugins, with an owner rule on a stateless JWT.
import authorization from '@platformatic/db-authorization';
import mapper from '@platformatic/sql-mapper';
import openapi from '@platformatic/sql-openapi';
import Fastify from 'fastify';

const ownRecords = { checks: { ownerId: 'X-PLATFORMATIC-USER-ID' } };

const app = Fastify();
await app.register(mapper.plugin, { connectionString: process.env.DB_URL });
await app.register(authorization, {
  jwt: { secret: process.env.JWT_SECRET },
  rules: [
    {
      role: 'user',
      entity: 'note',
      find: ownRecords,
      save: ownRecords,
      delete: ownRecords,
      defaults: ownRecords.checks,
    },
  ],
});
await app.register(openapi);
console.log(`listening on ${await app.listen({ host: '127.0.0.1', port: 0 })}`);
