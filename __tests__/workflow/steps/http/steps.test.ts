import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { api, AWKWARD, json, runStep, runSteps, TROUBLES } from './rig.js';

describe.each([
  ['http', 'webhook/error'],
  ['http_client', 'http_client/fetch_error'],
])('%s', (type, ruleId) => {
  test.each(TROUBLES)('posts once to a server that $name', async ({ answer, message, timeout }) => {
    const { url, requests } = await api(answer);
    const { fault } = await runStep({ type, url: `${url}/hook-key`, method: 'POST', body: '{}', timeout });
    expect(fault).toEqual({ ruleId, message: expect.stringMatching(message) });
    expect(fault.message).not.toContain('hook-key');
    expect(requests).toHaveLength(1);
  });

  test.each(['{"text": "{{ pr.title }}"}', { text: '{{ pr.title }}' }])(
    'keeps values as data in %j',
    async (body) => {
      const { url, requests } = await api();
      const headers = { 'X-Key': '${API_TOKEN} {{ env.API_TOKEN }}' };
      const step = { type, method: 'put', url: '${BASE}/x?q={{ pr.title }}', headers, body };
      const { output } = await runStep(step, { env: { BASE: url, API_TOKEN: 'a$BASE' } });
      expect(output).toMatchObject({ ok: true });
      const [request] = requests;
      expect([request.query.get('q'), JSON.parse(request.body).text]).toEqual([AWKWARD, AWKWARD]);
      expect(request.method).toBe('PUT');
      expect(request.headers).toMatchObject({ 'x-key': 'a$BASE a$BASE', 'content-type': 'application/json' });
    },
  );

  test('refuses a line break in a header', async () => {
    const { url, requests } = await api();
    const { fault } = await runStep({ type, url, body: '{}', headers: { 'X-Title': '{{ pr.title }}' } });
    expect([fault.message, requests]).toEqual(['The value of the header "X-Title" has a line break.', []]);
  });
});

describe('http', () => {
  test.each(['POST', 'GET'])('sends a %s with no body', async (method) => {
    const { url, requests } = await api();
    await runStep({ type: 'http', url, method });
    expect(requests).toMatchObject([{ method, body: '' }]);
  });

  test('wraps plain text, and takes any 2xx', async () => {
    const { url, requests } = await api((response) => response.writeHead(202).end('ok'));
    const step = await runStep({
      type: 'http',
      url,
      body: 'For {{ metadata.team }}',
      metadata: { team: 'ops' },
    });
    expect([step.output, requests[0].body]).toEqual(['ok', '{"message":"For ops"}']);
  });

  test('reports the comments of the response', async () => {
    const comments = [
      { message: 'Plain' },
      { message: 'Slow', category: 'performance', severity: 'error' },
      null,
    ];
    const { url } = await api((response) => json(response, { comments }));
    expect(await runStep({ type: 'http', url, body: '{}' })).toMatchObject({
      status: 'success',
      issues: [
        { ruleId: 'step/webhook/logic', severity: 'info' },
        { ruleId: 'step/webhook/performance', severity: 'error' },
      ],
    });
  });
});

describe('http_client', () => {
  const type = 'http_client';

  test('builds the URL from its parts', async () => {
    const { url, requests } = await api();
    const query = { q: '{{ pr.title }}', tag: ['a', 'b'], n: 0, none: null };
    const params = { id: '{{ pr.title }}' };
    await runStep({ type, base_url: `${url}/v1/?key=k`, path: '/items/{id}/{{pr.number}}', params, query });
    const text = encodeURIComponent(AWKWARD);
    expect(requests[0].target).toBe(`/v1/items/${text}/7?key=k&q=${text}&tag=a&tag=b&n=0`);
  });

  test('transforms the response, and takes no findings from it', async () => {
    const { url } = await api((response) => json(response, { issues: [{ message: 'A ticket' }] }));
    const transform_js = '({ ...response, first: JSON.parse(output).issues[0].message })';
    expect(await runStep({ type, url, transform_js })).toMatchObject({
      output: { first: 'A ticket' },
      issues: [],
    });
  });

  test('reads Latin-1, and JSON after a byte-order mark', async () => {
    const latin = await api((response) =>
      response.writeHead(200, { 'content-type': 'text/plain; charset=ISO-8859-1' }).end('café', 'latin1'),
    );
    expect((await runStep({ type, url: latin.url })).output).toBe('café');
    expect((await runStep({ type, url: (await api((r) => r.end('\ufeff[1]'))).url })).output).toEqual([1]);
  });

  describe('output_file', () => {
    test('saves bytes once, unless told to fetch again', async () => {
      const bytes = Buffer.from([0, 255, 128]);
      const { url, requests } = await api((r) =>
        r.writeHead(200, { 'content-type': 'image/png' }).end(bytes),
      );
      const save = { type, url, output_file: 'out/{{ pr.number }}.png' };
      const { steps, cwd } = await runSteps({
        steps: {
          first: save,
          second: { ...save, depends_on: ['first'] },
          third: { ...save, depends_on: ['second'], skip_if_exists: false },
        },
      });
      const file_path = join(cwd, 'out/7.png');
      expect(steps.first.output).toMatchObject({
        file_path,
        size: 3,
        content_type: 'image/png',
        cached: false,
      });
      expect([steps.second.output.cached, steps.third.output.cached, requests.length]).toEqual([
        true,
        false,
        2,
      ]);
      expect(readFileSync(file_path).equals(bytes)).toBe(true);
    });

    test('may be larger than a response', async () => {
      const { url } = await api((response) => response.end(Buffer.alloc(33 * 2 ** 20)));
      expect((await runStep({ type, url, output_file: 'big' })).output.size).toBe(33 * 2 ** 20);
    });

    test.each([
      ['timeout', 400, (response) => response.write('half')],
      ['error', 20_000, (response) => response.write('half', () => response.destroy())],
      ['error', 20_000, (response) => response.writeHead(404).end('gone')],
      ['error', 20_000, (response) => response.writeHead(200, { 'content-length': 2 ** 32 }).write('x')],
    ])('leaves the old file alone after a download_%s', async (kind, timeout, answer) => {
      const step = {
        type,
        url: (await api(answer)).url,
        output_file: 'out/a',
        skip_if_exists: false,
        timeout,
      };
      const { fault, cwd } = await runStep(step, { files: { 'out/a': 'old' } });
      expect(fault.ruleId).toBe(`http_client/download_${kind}`);
      expect([readdirSync(join(cwd, 'out')), readFileSync(join(cwd, 'out/a'), 'utf8')]).toEqual([
        ['a'],
        'old',
      ]);
    });

    test('lets no value climb out of the folder', async () => {
      const { fault } = await runStep({ type, url: (await api()).url, output_file: 'out/{{ "../a" }}' });
      expect(fault.message).toContain('climbs out');
    });
  });

  describe('auth', () => {
    const oauth = (token_url) => ({
      type: 'oauth2_client_credentials',
      token_url,
      client_id: 'me',
      client_secret: '${SECRET}',
      scopes: ['read', 'write'],
    });
    const env = { SECRET: 'open sesame' };
    const granting = (expires_in) => (response, _request, count) =>
      json(response, { access_token: `token-${count}`, expires_in });

    test('fetches one token for all steps, and masks it', async () => {
      const [issuer, { url, requests }] = [await api(granting(3600)), await api()];
      const step = { type, url, auth: oauth(issuer.url) };
      const { mask } = await runSteps({ steps: { a: step, b: step } }, { env });
      expect(issuer.requests).toMatchObject([
        {
          body: 'grant_type=client_credentials&scope=read+write',
          headers: { authorization: `Basic ${btoa('me:open%20sesame')}` },
        },
      ]);
      expect(requests.map(({ headers }) => headers.authorization)).toEqual([
        'Bearer token-1',
        'Bearer token-1',
      ]);
      expect(mask('token-1, open sesame')).toBe('***, ***');
    });

    test.each([
      ['has expired', 0, 200],
      ['was refused', 3600, 401],
    ])('replaces a token that %s', async (_why, life, status) => {
      const [issuer, { url, requests }] = [await api(granting(life)), await api((r) => json(r, {}, status))];
      const a = { type, url, auth: oauth(issuer.url), continue_on_failure: true };
      await runSteps({ steps: { a, b: { ...a, depends_on: ['a'] } } }, { env });
      expect(requests.map(({ headers }) => headers.authorization)).toEqual([
        'Bearer token-1',
        'Bearer token-2',
      ]);
    });

    test('tries the form when the header is refused, then says why it failed', async () => {
      const issuer = await api((response) => json(response, { error: 'invalid_client' }, 401));
      const { fault } = await runStep({ type, url: issuer.url, auth: oauth(issuer.url) }, { env });
      expect(issuer.requests.at(-1).body).toContain('client_id=me&client_secret=open+sesame');
      expect(fault.message).toMatch(/^Could not get an OAuth token: .*401.*invalid_client/);
    });

    test('sends a given token, but not an empty one', async () => {
      const { url, requests } = await api();
      const step = { type, url, auth: { type: 'bearer', token: '${SECRET}' } };
      expect((await runStep(step)).fault.message).toContain('`auth.token` is empty');
      await runStep(step, { env });
      expect(requests).toMatchObject([{ headers: { authorization: 'Bearer open sesame' } }]);
    });
  });

  describe('rate_limit', () => {
    test('holds back a request whose key has no free slot, without timing it out', async () => {
      const { url, requests } = await api();
      const rate_limit = { requests: 1, per: 'second', key: 'shared' };
      const step = (name, more) => ({ type, url: `${url}/${name}`, timeout: 900, ...more });
      const { steps } = await runSteps({
        steps: {
          first: step('first', { rate_limit }),
          held: step('held', { rate_limit, depends_on: ['first'] }),
          free: step('free', { depends_on: ['first'] }),
        },
      });
      expect(requests.map(({ path }) => path)).toEqual(['/first', '/free', '/held']);
      expect(steps.held.status).toBe('success');
    });

    test.each([
      ['exponential', ['2', '4', '8']],
      ['fixed', ['2', '2', '2']],
    ])('retries a 429 aloud, with %s waits', async (backoff, waits) => {
      const { url, requests } = await api((response) => json(response, {}, 429));
      const { fault, logged } = await runStep({ type, url, rate_limit: { backoff, initial_delay_ms: 2 } });
      expect(logged.join().match(/(?<=Trying again in )\d+/g)).toEqual(waits);
      expect([fault.message, requests.length]).toEqual([expect.stringContaining('429'), 4]);
    });

    test.each([
      ['0', 'success', 2],
      ['3600', 'failed', 1],
    ])('heeds Retry-After: %s', async (seconds, status, count) => {
      const { url, requests } = await api((r, _, n) =>
        json(r, {}, n === 1 ? 429 : 200, { 'retry-after': seconds }),
      );
      const step = await runStep({ type, url, rate_limit: { initial_delay_ms: '1h' } });
      expect([step.status, requests.length]).toEqual([status, count]);
    });
  });
});
