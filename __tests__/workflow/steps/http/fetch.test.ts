import { gzipSync } from 'node:zlib';
import { guardedFetch } from '../../../../src/lib/http/http.js';
import { api } from './rig.js';

const redirecting = (status, location) => (response, _request, count) =>
  count === 1 ? response.writeHead(status, { location }).end() : response.end('here');
const headers = { authorization: 'Bearer abc', 'x-key': 'k', cookie: 'a=b', accept: 'text/plain' };

test('a redirect within the origin keeps the headers and the body', async () => {
  const { url, requests } = await api(redirecting(307, '/moved'));
  const response = await guardedFetch(url, { method: 'POST', headers, body: 'data' });
  expect([response.url, await response.text()]).toEqual([`${url}/moved`, 'here']);
  expect(requests[1]).toMatchObject({ method: 'POST', headers, body: 'data' });
});

test('another origin gets no header that could be a credential', async () => {
  const other = await api();
  await guardedFetch((await api(redirecting(302, other.url))).url, { headers });
  const seen = other.requests[0].headers;
  expect(Object.keys(headers).filter((name) => name in seen)).toEqual(['accept']);
});

test('another origin gets no body', async () => {
  const other = await api();
  const { url } = await api(redirecting(308, other.url));
  await expect(guardedFetch(url, { method: 'POST', body: 'secret' })).rejects.toThrow("request's body");
  expect(other.requests).toEqual([]);
});

test.each([302, 303])('a POST is not repeated after a %i', async (status) => {
  const { url, requests } = await api(redirecting(status, '/result'));
  await guardedFetch(url, { method: 'POST', body: 'data' });
  expect(requests[1]).toMatchObject({ method: 'GET', body: '' });
});

test('redirects end, and stay with HTTP', async () => {
  const loop = await api((response) => response.writeHead(302, { location: '/' }).end());
  await expect(guardedFetch(loop.url)).rejects.toThrow('more than 10 times');
  await expect(guardedFetch((await api(redirecting(302, 'data:,x'))).url)).rejects.toThrow('a data: address');
  await expect(guardedFetch('data:,x')).rejects.toThrow('not an http or https URL');
});

test('a password in the URL signs in', async () => {
  const { url, requests } = await api();
  await guardedFetch(url.replace('//', '//me:p%40ss@'));
  expect(requests[0].headers.authorization).toBe(`Basic ${btoa('me:p@ss')}`);
});

test('the limit counts unpacked bytes, and hangs up on the server', async () => {
  let closed;
  const { url } = await api((response) => {
    closed = new Promise((resolve) => response.on('close', resolve));
    response.writeHead(200, { 'content-encoding': 'gzip' }).write(gzipSync(Buffer.alloc(2 ** 21)));
  });
  await expect((await guardedFetch(url, {}, 2 ** 20)).text()).rejects.toThrow('larger than 1 MiB');
  await closed;
});
