import { api, AWKWARD, json, toolsOf } from './rig.js';

const clientOf = async (url, more, options) =>
  (await toolsOf({ type: 'http_client', base_url: `${url}/v1`, ...more }, options)).api;

test('sends what the caller asks for, which is never a template', async () => {
  const { url, requests } = await api((response) => json(response, { id: 5 }));
  const definition = { headers: { 'X-Key': '${KEY}' }, transform_js: '`${args.method} ${response.id}`' };
  const client = await clientOf(url, definition, { env: { KEY: 'k' } });
  const text = `${AWKWARD} {{ env.KEY }} \${KEY}`;
  expect(await client({ path: 'notes?a=1', method: 'post', query: { text }, body: { text } })).toBe('post 5');
  expect(requests).toMatchObject([{ method: 'POST', path: '/v1/notes', headers: { 'x-key': 'k' } }]);
  expect([...requests[0].query.values(), JSON.parse(requests[0].body).text]).toEqual(['1', text, text]);
});

test('a path cannot leave the base URL', async () => {
  const [{ url, requests }, other] = [await api(), await api()];
  const client = await clientOf(url);
  for (const path of [`${other.url}/v1/x`, '../admin', '/a/%2e%2E/../admin', '..\\admin', `${url}/v10`]) {
    await expect(client({ path })).rejects.toThrow('leads outside the base URL');
  }
  const { host } = new URL(other.url);
  for (const path of [`//${host}`, `@${host}`, `${url}/v1/page/2`]) await client({ path });
  expect(requests.map(({ path }) => path)).toEqual([`/v1/${host}`, `/v1/@${host}`, '/v1/page/2']);
  expect(other.requests).toEqual([]);
});

test('a failure tells the caller what the API said', async () => {
  const client = await clientOf(
    (await api((response) => json(response, { error: 'no such note' }, 404))).url,
  );
  await expect(client({ path: '/notes/9', body: {} })).rejects.toThrow(/404 Not Found.*no such note/);
});
