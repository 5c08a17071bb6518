// @fastify/static with its defaults, and no login.
import fastifyStatic from '@fastify/static';
import Fastify from 'fastify';

const app = Fastify().register(fastifyStatic, { root: process.env.ROOT });
console.log(`listening on ${await app.listen({ host: '127.0.0.1', port: 0 })}`);
