import assert from 'node:assert/strict';
import { it } from 'node:test';
import { Cron } from '../../dist/jobs/cron.js';

const minute = 60_000;
const day = 1440 * minute;

function timesOf(cron, from, to) {
  const times = [];
  for (let time = cron.next(from); time <= to; time = cron.next(time)) times.push(time);
  return times;
}

const changes = [
  ['30 2 * * *', 'Europe/Berlin', '2027-03-28', '01:30'],
  ['30 2 * * *', 'Europe/Berlin', '2027-10-31', '00:30'],
  ['30 2 * * *', 'America/New_York', '2027-03-14', '07:30'],
  ['30 1 * * *', 'America/New_York', '2027-03-14', '06:30'],
  ['30 1 * * *', 'America/New_York', '2027-11-07', '05:30'],
  // The clocks change at midnight in the first, and by half an hour in the second.
  ['0 0 * * *', 'America/Santiago', '2027-09-05', '04:00'],
  ['15 2 * * *', 'Australia/Lord_Howe', '2027-10-02', '15:45'],
];

for (const [expression, zone, date, time] of changes) {
  it(`${expression} in ${zone} is due once on ${date}, whenever an instance starts`, () => {
    const cron = new Cron(expression, zone);
    const due = Date.parse(`${date}T${time}Z`);
    const next = cron.next(due);
    assert.ok(Math.abs(next - due - day) <= 60 * minute, new Date(next).toISOString());
    for (let start = due - 1320 * minute; start < next; start += 10 * minute)
      assert.equal(cron.next(start), start < due ? due : next, new Date(start).toISOString());
  });

  it(`a schedule for every quarter of an hour keeps its pace in ${zone} on ${date} (${time})`, () => {
    const from = Date.parse(`${date}T${time}Z`) - day;
    assert.deepEqual(
      timesOf(new Cron('*/15 * * * *', zone), from, from + 2 * day),
      Array.from({ length: 192 }, (_, index) => from + (index + 1) * 15 * minute),
    );
  });
}

it('a start in the repeated hour misses nothing after it', () => {
  const next = new Cron('*/15 2,3 * * *', 'Europe/Berlin').next(Date.parse('2027-10-31T01:10Z'));
  assert.equal(new Date(next).toISOString(), '2027-10-31T02:00:00.000Z');
});
