import assert from 'node:assert/strict';
import { it } from 'node:test';
import fc from 'fast-check';
import { fillTemplate } from '../../dist/features/mail/fill-template.js';
import { Templates } from '../../dist/features/mail/templates.js';
import { scratchFolder } from '../support/cli.js';

function render(text, values, edition = 2) {
  const templates = new Templates([scratchFolder({ 'en/one.txt': `Subject: One\n\n${text}` })]);
  return templates.render('one', values, { sms: false, edition }).text;
}

for (const edition of [1, 2]) {
  it(`edition ${edition} fills lists, conditions and nested values`, () => {
    const lines = [
      { title: 'Kite', tags: ['red', 'big'], note: 'Gift' },
      { title: 'String', tags: [] },
    ];
    const values = { lines, unit: 'EUR', to: { town: { name: 'York' } }, none: null, at: new Date(0), n: 0 };
    const cases = {
      'A\n  {{#lines}}\n{{title}} {{unit}}\n  {{/lines}}\nB': 'A\nKite EUR\nString EUR\nB',
      '{{#lines}}[{{#tags}}{{.}};{{/tags}}{{^tags}}none{{/tags}}]{{/lines}}': '[red;big;][none]',
      '{{#lines}}{{#note}}({{note}}){{/note}}{{/lines}}': '(Gift)',
      '{{ to.town.name }} {{# to.town }}{{name}}{{/ to.town }} {{lines.length}}': 'York York 2',
      '{{#unit}}a{{#unit}}b{{/unit}}c{{/unit}}': 'abc',
      '<{{none}}{{#none}}x{{/none}}{{#absent}}x{{/absent}}{{^absent}}y{{/absent}}>': '<y>',
      '{{at}} {{n}}{{#n}}!{{/n}}': '1970-01-01T00:00:00.000Z 0',
      '{{{unit}}} {{&unit}} {{> other}}': '{EUR} {{&unit}} {{> other}}',
    };
    for (const [text, expected] of Object.entries(cases))
      assert.equal(render(text, values, edition), expected);
    assert.equal(render('{{#note}}PS {{note}}{{/note}}', { note: 'Hi' }, edition), 'PS Hi');
  });

  it(`edition ${edition} names a mistake in a template`, () => {
    const values = { lines: [{ title: 'Kite' }], to: { name: 'Ann' } };
    const cases = {
      '{{#lines}}{{titel}}{{/lines}}': /"one" needs a value for \{\{titel\}\}/,
      '{{to.nmae}}': /needs a value for \{\{to\.nmae\}\}/,
      '{{to.constructor.name}}': /needs a value/,
      '{{#lines}}{{title}}': /has \{\{#lines\}\} without its \{\{\/lines\}\}/,
      '{{/lines}}': /without its start/,
      '{{to}}': /cannot show an object in \{\{to\}\}/,
      '{{lines}}': /cannot show an object/,
    };
    for (const [text, error] of Object.entries(cases))
      assert.throws(() => render(text, values, edition), error);
  });
}

it('a tag that names no value is text for the flat values of edition 1, and a mistake in edition 2', () => {
  const text = 'Write {{user.name}} or\n{{#items}}\n{{name}}\n{{/items}}\n';
  assert.equal(render(text, { name: 'Ann' }, 1), text.replace('{{name}}', 'Ann'));
  assert.throws(() => render(text, { name: 'Ann' }, 2), /needs a value for \{\{user\.name\}\}/);
});

it('edition 1 fills any template as the plain replacement of words did', () => {
  const values = { a: '$& {{b}}', b: 7 };
  const pieces = '{{|}}|{|}|{{a}}|{{ b }}|{{#x}}|{{^x}}|{{/x}}|{{#a}}|{{a.b}}|{{.}}|{{!c}}|.| |\n|a'.split(
    '|',
  );
  const filling = { name: 'one', encode: String, keepsUnknownTags: true };
  const property = fc.property(fc.array(fc.constantFrom(...pieces), { maxLength: 14 }), (parts) => {
    const text = parts.join('');
    const word = /\{\{\s*(\w+)\s*\}\}/g;
    fc.pre([...text.matchAll(word)].every(([, key]) => key in values));
    assert.equal(
      fillTemplate(text, values, filling),
      text.replace(word, (_, key) => values[key]),
    );
  });
  fc.assert(property, { numRuns: 3000, seed: 1 });
});
