import fc from 'fast-check';
import { buildApiRequest } from '../../../src/ai/tools/openapi/request.js';

const text = fc.string({
  unit: fc.constantFrom(...'a./\\?#&=;,+%" \té😀', '..', '%2e', '{id}'),
  minLength: 1,
});

test('an argument arrives whole, in its own place', () => {
  const operation = {
    method: 'GET',
    path: '/items/{id}/notes',
    parameters: [
      { name: 'id', place: 'path', style: { separator: ',' } },
      { name: 'tag', place: 'query', style: 'explode' },
      { name: 'filter', place: 'query', style: 'deep' },
      { name: 'session', place: 'cookie', style: { separator: ',' } },
    ],
  };
  const property = fc.property(text, text, (a, b) => {
    fc.pre(a !== '.' && a !== '..');
    const args = { id: a, tag: [a, b], filter: { [a]: b }, session: b };
    const { url, headers } = buildApiRequest(operation, 'http://127.0.0.1/v1', args, []);
    const { pathname, searchParams, hash } = new URL(url);
    expect(pathname.split('/').map(decodeURIComponent)).toEqual(['', 'v1', 'items', a, 'notes']);
    expect([hash, ...searchParams]).toEqual(['', ['tag', a], ['tag', b], [`filter[${a}]`, b]]);
    // The cookie-octet of RFC 6265.
    expect(headers.get('cookie')).toMatch(/^session=[!#-+\--:<-[\]-~]+$/);
  });
  fc.assert(property, { seed: 7, numRuns: 300 });
});
