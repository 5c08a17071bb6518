import assert from 'node:assert/strict';
import { join } from 'node:path';
import { after, before, describe, it } from 'node:test';
import { BasicCRUD } from '../../dist/index.js';
import { documentOf, modelOf } from '../document/model-of.js';
import { crud, echo, integer, named, object, ref, text } from '../styles/documents.js';
import { runCli, scratchFolder, writeFiles } from '../support/cli.js';
import { startService } from '../support/service.js';

const constraints = {
  seats_positive: { field: 'seats', message: 'must be positive' },
  one_per_room: { field: 'roomName', message: 'is booked' },
  one_per_slot: { field: 'slot', message: 'is booked' },
  paid_stays: { message: 'A paid booking does not change.', status: 409 },
  seats_in_all: { field: 'seats', message: 'exceeds what is left' },
};
const members = { seats: integer, floor: integer, roomName: text, email: text, slot: integer, hour: integer };
const documentWith = (declared, more) =>
  documentOf(
    {
      ...crud('/bookings', ref('Booking')),
      'PATCH /bookings/{id}': echo(ref('Booking')),
      'POST /bookings/{id}:empty': { operationId: 'empty', query: { by: text } },
    },
    { Booking: { ...named({ ...members, ...more }), 'x-crud-constraints': declared } },
  );

const migration = `
ALTER TABLE booking ADD CONSTRAINT seats_positive CHECK (seats > 0), ADD CHECK (floor < 10),
  ADD CONSTRAINT one_per_slot UNIQUE (slot) DEFERRABLE INITIALLY DEFERRED,
  ADD CONSTRAINT undeclared CHECK (name <> 'secret name'), ADD EXCLUDE (hour WITH =);
CREATE UNIQUE INDEX one_per_room ON booking ("roomName") WHERE _live;
CREATE UNIQUE INDEX by_address ON booking (lower(email), _live);
CREATE FUNCTION guard_booking() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN
  IF OLD.name = 'paid' THEN RAISE 'secret %', OLD.email USING CONSTRAINT = 'paid_stays'; END IF;
  IF NEW.name = 'bare' THEN RAISE 'secret %', NEW.email; END IF;
  IF NEW.name = 'coded' THEN RAISE 'secret' USING ERRCODE = 'U0001'; END IF;
  IF NEW.name = 'broken' THEN RAISE 'secret' USING ERRCODE = 'internal_error'; END IF;
  RETURN NEW;
END $$;
CREATE TRIGGER guard BEFORE INSERT OR UPDATE ON booking FOR EACH ROW EXECUTE FUNCTION guard_booking();
CREATE FUNCTION count_seats() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN
  IF NEW.seats > 100 THEN RAISE 'secret' USING CONSTRAINT = 'seats_in_all'; END IF;
  RETURN NULL;
END $$;
CREATE CONSTRAINT TRIGGER seats AFTER INSERT ON booking INITIALLY DEFERRED FOR EACH ROW EXECUTE FUNCTION count_seats();
`;

class Bookings extends BasicCRUD {
  async empty({ db, query, record }) {
    const runner = query.by === 'typeorm' ? await db.manager() : db;
    await runner.query('UPDATE booking SET seats = 0 WHERE id = $1', [record.id]);
  }
}

describe("a refusal by the service's own SQL", () => {
  let api;
  before(async () => {
    const path = scratchFolder({
      'openapi.yaml': documentWith(constraints),
      'package.json': { crudwright: {} },
    });
    const generated = await runCli(['migrate', 'generate', 'initial'], { cwd: path });
    assert.equal(generated.status, 0, generated.stderr);
    writeFiles(join(path, 'migrations'), { '0002-rules.sql': migration });
    api = await startService({ path, settings: { log_level: 'silent' }, controllers: { booking: Bookings } });
  });
  after(() => api.close());

  const book = (values) => api.admin.post('/bookings', values);
  async function assertRefused(request, status, detail, field) {
    const reply = await request;
    assert.deepEqual(
      [reply.status, reply.body.detail, reply.body.errors?.[0].field],
      [status, detail, field],
    );
    assert.doesNotMatch(reply.text, /secret/);
  }

  it('has the field and the message that the document gives a CHECK or a unique index', async () => {
    await assertRefused(book({ seats: 0 }), 400, 'seats must be positive', 'seats');
    await book({ roomName: 'secret room' });
    await assertRefused(book({ roomName: 'secret room' }), 409, 'roomName is booked', 'roomName');
  });

  it('has those of the constraint that a RAISE names, and never its text', async () => {
    const { body } = await book({ name: 'paid', email: 'secret@example.test' });
    await assertRefused(
      api.admin.patch(`/bookings/${body.id}`, { seats: 2 }),
      409,
      'A paid booking does not change.',
    );
    for (const name of ['bare', 'coded'])
      await assertRefused(book({ name }), 400, 'A rule of the database refuses that.');
    assert.equal((await book({ name: 'broken' })).status, 500);
  });

  it('names the field without a declaration, where the database tells it', async () => {
    await book({ email: 'Secret (name)=(seats)', hour: 9 });
    await assertRefused(book({ email: 'secret (name)=(seats)' }), 409, 'email is already taken', 'email');
    await assertRefused(book({ hour: 9 }), 409, 'hour conflicts with another record', 'hour');
    await assertRefused(book({ floor: 10 }), 400, 'floor is not allowed', 'floor');
    await assertRefused(book({ name: 'secret name' }), 400, 'A value is not allowed.');
  });

  it('is the same at the commit, and fails only the request that caused it', async () => {
    await assertRefused(book({ seats: 101 }), 400, 'seats exceeds what is left', 'seats');
    const replies = await Promise.all([1, 1, 2, 3, 1, 4].map((slot) => book({ slot })));
    assert.deepEqual(replies.map(({ status }) => status).sort(), [200, 200, 200, 200, 409, 409]);
    await assertRefused(
      replies.find(({ status }) => status === 409),
      409,
      'slot is booked',
      'slot',
    );
    const once = { headers: { 'idempotency-key': 'in a transaction' } };
    await assertRefused(api.admin.post('/bookings', { slot: 2 }, once), 409, 'slot is booked', 'slot');
  });

  it("is the same for a controller's SQL and TypeORM", async () => {
    const { body } = await book({ seats: 1 });
    for (const by of ['sql', 'typeorm'])
      await assertRefused(
        api.admin.post(`/bookings/${body.id}:empty?by=${by}`),
        400,
        'seats must be positive',
        'seats',
      );
  });
});

it('refuses an x-crud-constraints that could not work', async () => {
  await assert.rejects(
    modelOf(documentWith({ a: { field: 'seat', message: 'x' } })),
    /"seat", which is not a field.*:\d+.*seats/s,
  );
  for (const wrong of [{ field: 'seats' }, { message: 'x', status: 500 }, 'x', object({})])
    await assert.rejects(modelOf(documentWith({ a: wrong })), /x-crud-constraints has a wrong value/);
  const misplaced = { seats: { ...integer, 'x-crud-constraints': constraints } };
  await assert.rejects(modelOf(documentWith({}, misplaced)), /move it to the record's schema/);
});
