export const oddTexts = [
  ...['', ' ', '0', '-1', '1.5', '1e400', '2147483648', '9223372036854775808', '0x10', 'NaN', 'null', 'true'],
  ...[
    '\0',
    '%',
    '*',
    "' OR 1=1 --",
    '"',
    '\\',
    '$1',
    '\r\n',
    '😀',
    'x'.repeat(3000),
    'constructor',
    '__proto__',
  ],
  ...[
    '2026-02-30',
    '0000-01-01',
    '0000-01-01T00:00:00Z',
    '2016-12-31T23:59:60Z',
    '9999-12-31T23:59:59-23:59',
  ],
  ...['urn:uuid:f81d4fae-7dec-41d0-a765-00a0c91e6bf6', '{}', '[]', '{"a":', '1,2', 'e30', 'W10'],
];

/** As JSON text, since some of them have no JavaScript value. */
export const oddJson = [
  ...oddTexts.map((text) => JSON.stringify(text)),
  ...['null', 'true', '0', '-0', '-1', '0.5', '1e21', '1e-400', '1e400', '2147483648', '-2147483649'],
  ...['9223372036854775807', '9223372036854775808', '9'.repeat(400), '"\\ud800"', '[]', '[null]', '[[]]'],
  ...['{}', '{"":null}', '{"__proto__":{"a":1}}', '{"\\u0000":1}', `${'['.repeat(99)}${']'.repeat(99)}`],
];

const operators = ['eq', 'ne', 'lt', 'lte', 'gt', 'gte', 'in', 'contains', 'near'];
const conventions = ['filter', 'sort', 'limit', 'offset', 'cursor_next', 'force'];
const headers = {
  'content-type': ['text/plain', 'application/x-www-form-urlencoded', 'multipart/form-data', ';', ''],
  'if-match': ['*', '"1"', 'W/"', '"1-1", "x"'],
  'if-none-match': ['*', '"', ''],
  'idempotency-key': ['same', '', 'k'.repeat(3000)],
  accept: ['application/xml', '*'],
};

/** Each of these spoils one part of a valid request. */
const spoilers = [
  function path({ request, operation, chance }) {
    const parts = request.path.split('/');
    const places = operation.route.split('/').flatMap((part, at) => (part.includes('{') ? [at] : []));
    // An empty segment would make it another route.
    if (places.length > 0) parts[chance.pick(places)] = encodeURIComponent(chance.pick(oddTexts) || '-');
    request.path = parts.join('/');
  },
  function query({ request, operation, chance }) {
    const name = chance.pick([...conventions, ...operation.parameters.map((one) => one.name)]);
    request.query[name] = chance.maybe(0.8) ? chance.pick(oddTexts) : [chance.pick(oddTexts), '1'];
  },
  function filter({ request, names, chance }) {
    const value = chance.pick(oddJson);
    const test = chance.pick([value, `[${value}]`, `{"${chance.pick(operators)}":${value}}`]);
    request.query.filter = `{${JSON.stringify(chance.pick(names))}:${test}}`;
  },
  function sort({ request, names, chance }) {
    request.query.sort = `${chance.pick(names)}${chance.pick(['', ':desc', ':', ',', `,${names[0]}`])}`;
  },
  function header({ request, chance }) {
    const name = chance.pick(Object.keys(headers));
    request.headers[name] = chance.pick(headers[name]);
  },
  function wholeBody({ request, chance }) {
    request.body = chance.pick([undefined, '{', Buffer.from([0xff, 0xfe]), chance.pick(oddJson)]);
  },
];

function spoilMember({ request, names, chance }) {
  if (request.body instanceof URLSearchParams)
    return request.body.set(chance.pick(names), chance.pick(oddTexts));
  const body = JSON.parse(request.body);
  const holders = [body].filter((one) => typeof one === 'object' && one !== null);
  for (const holder of holders)
    holders.push(...Object.values(holder).filter((one) => typeof one === 'object' && one !== null));
  const holder = chance.pick(holders) ?? {};
  holder[chance.pick(chance.maybe(0.8) ? Object.keys(holder) : names) ?? 'a'] = 'spoilt';
  request.body = JSON.stringify(body).replace('"spoilt"', () => chance.pick(oddJson));
}

/** Sends requests that are valid but for one or two parts. The driver fails on a reply of 500. */
export async function sendOddRequests(driver, count) {
  const { chance } = driver;
  const records = new Map();
  const statuses = new Set();
  for (let sent = 0; sent < count; sent++) {
    const operation = chance.pick(driver.operations.filter(({ method }) => !/HEAD|OPTIONS/.test(method)));
    const { resource, action } = operation;
    if (resource && !records.has(resource) && driver.canMake(resource))
      records.set(resource, await driver.make(resource));

    const request = validRequest(driver, operation, records.get(resource));
    const names = [...(resource?.fields.keys() ?? []), 'constructor', '_uid'];
    const fitting = spoilers.filter(({ name }) => action === 'list' || !/filter|sort/.test(name));
    const hasValues = typeof request.body === 'string' || request.body instanceof URLSearchParams;
    const first = hasValues && chance.maybe(0.7) ? spoilMember : chance.pick(fitting);
    for (const spoil of chance.maybe(0.8) ? [first] : [first, chance.pick(fitting)])
      spoil({ request, operation, names, chance });

    const { status } = await driver.send(operation, request);
    statuses.add(status);
    if (action === 'delete' && status < 300) records.clear();
  }
  return statuses;
}

function validRequest(driver, operation, record) {
  const target = record && operation.action === 'create' ? { ...record, key: undefined } : record;
  const write = target && operation.body?.record && driver.writeFor(operation, target, 0.7);
  if (write) return write.request;
  const request = driver.requestFor(operation, record) ?? driver.requestFor(operation);
  if (operation.body?.schema) driver.addBody(operation, request, 0.7);
  return request;
}
