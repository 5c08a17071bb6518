// Feathers as its generator lays a service out: Koa, Knex, a validator, and resolvers that keep records to their owner.
// Its JWT is stateless, which spares it the usual query for the user.
import { once } from 'node:events';
import { authenticate, AuthenticationService, JWTStrategy } from '@feathersjs/authentication';
import { feathers } from '@feathersjs/feathers';
import { KnexService } from '@feathersjs/knex';
import { bodyParser, errorHandler, koa, parseAuthentication, rest } from '@feathersjs/koa';
import { Ajv, getValidator, hooks, resolve } from '@feathersjs/schema';
import knex from 'knex';
import { noteSchema } from './note-schema.js';

const app = koa(feathers());
app.use(errorHandler()).use(parseAuthentication()).use(bodyParser());
app.configure(rest());

app.set('authentication', {
  secret: process.env.JWT_SECRET,
  entity: null,
  authStrategies: ['jwt'],
  jwtOptions: { audience: 'bench', issuer: 'bench', algorithm: 'HS256' },
});
const authentication = new AuthenticationService(app);
authentication.register('jwt', new JWTStrategy());
app.use('authentication', authentication);

const Model = knex({ client: 'pg', connection: process.env.DB_URL });
app.use('notes', new KnexService({ Model, name: 'notes', paginate: false }));

const owned = resolve({ owner_id: (_value, _record, { params }) => params.authentication.payload.sub });
const write = [hooks.validateData(getValidator(noteSchema, new Ajv())), hooks.resolveData(owned)];
app.service('notes').hooks({
  around: { all: [authenticate('jwt')] },
  before: { all: [hooks.resolveQuery(owned)], create: write, patch: write },
});

const server = await app.listen(0, '127.0.0.1');
if (!server.listening) await once(server, 'listening');
console.log(`listening on http://127.0.0.1:${server.address().port}`);
