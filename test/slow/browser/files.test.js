import assert from 'node:assert/strict';
import { after, it } from 'node:test';
import { files, png, upload } from '../../files/support.js';
import { serve } from '../../styles/documents.js';
import { launchChromium } from './chromium.js';

const [api, browser] = await Promise.all([
  serve({}, {}, { settings: { file_bytes_max: 100_000 } }),
  launchChromium(),
]);
after(() => Promise.all([api.close(), browser.close()]));

const script = '<script>localStorage.ran = "yes"</script>';
const svg = `<svg xmlns="http://www.w3.org/2000/svg" width="40" height="30">${script}</svg>`;

async function linkTo(bytes, name, query = '') {
  const { id } = await upload(api.ann, bytes, name);
  return (await api.ann.get(`${files}/${id}/link${query}`)).body.url;
}

async function openPage(t) {
  const page = await browser.newPage();
  t.after(() => page.close());
  // Some page of the service's origin, with no policy of its own in the way.
  await page.route('**/blank', (route) =>
    route.fulfill({ contentType: 'text/html', body: '<title>Ours</title>' }),
  );
  await page.goto(`${api.url}/blank`);
  return page;
}

it('a signed link shows in an <img>, and a page can upload a form', async (t) => {
  const page = await openPage(t);
  const urls = [
    await linkTo(png(300, 200), 'a.png'),
    await linkTo(png(300, 200), 'a.png', '?width=120'),
    await linkTo(svg, 'a.svg'),
  ];
  const widths = await page.evaluate(async (sources) => {
    const images = sources.map((src) => Object.assign(new globalThis.Image(), { src }));
    await Promise.all(images.map((image) => image.decode()));
    return images.map(({ naturalWidth }) => naturalWidth);
  }, urls);
  assert.deepEqual(widths, [300, 120, 40]);

  await page.unrouteAll();
  const name = 'a "b"\n\\ü.txt';
  const send = (size) =>
    page.evaluate(
      async ([path, token, name, size]) => {
        const body = new FormData();
        body.append('file', new Blob([new Uint8Array(size)]), name);
        return (
          await fetch(path, { method: 'POST', body, headers: { authorization: `Bearer ${token}` } })
        ).json();
      },
      [files, api.ann.token, name, size],
    );
  assert.equal((await send(10)).name, name);
  assert.equal((await send(20_000_000)).status, 413);
});

it('no file runs as a page, a frame or a script of our origin', async (t) => {
  const page = await openPage(t);
  const urls = [
    await linkTo(`<html>${script}`, 'a.html'),
    await linkTo(`Hello ${script}`, 'a.html'),
    await linkTo(svg, 'a.svg'),
    await linkTo(
      `<?xml version="1.0"?><html xmlns="http://www.w3.org/1999/xhtml">${script}</html>`,
      'a.xhtml',
    ),
    await linkTo(`GIF89a${script}`, 'a.html'),
    await linkTo('localStorage.ran = "yes"', 'a.js'),
  ];
  const hasRun = () => page.evaluate(() => globalThis.localStorage.ran === 'yes');
  const embed = async (url) => {
    await page.setContent(
      `<iframe src="${url}"></iframe><object data="${url}"></object><script src="${url}"></script>`,
      { waitUntil: 'domcontentloaded' },
    );
    await page.waitForTimeout(300);
  };
  for (const url of urls) {
    await embed(url);
    await page.goto(url).catch((error) => assert.match(error.message, /Download is starting|ERR_ABORTED/));
    await page.goto(`${api.url}/blank`);
    assert.equal(await hasRun(), false, url);
  }

  await page.route('**/unguarded', (route) => route.fulfill({ contentType: 'image/svg+xml', body: svg }));
  await embed(`${api.url}/unguarded`);
  assert.equal(await hasRun(), true);
});
