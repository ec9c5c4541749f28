import fc from 'fast-check';
import { createSecrets, isSecretName, templateEnv } from '../../../src/lib/os/secrets.js';

const base64 = (text) => Buffer.from(text).toString('base64');

describe('isSecretName', () => {
  test.each([
    ...['GITHUB_TOKEN', 'TOKEN', 'client_secret', 'PGPASSWORD', 'APP_PRIVATE_KEY', 'ANTHROPIC_API_KEY'],
    ...['API_KEY', 'AWS_ACCESS_KEY_ID', 'AWS_SECRET_ACCESS_KEY', 'AWS_BEARER_TOKEN_BEDROCK', 'DB_PASS'],
    ...['GOOGLE_APPLICATION_CREDENTIALS', 'AZURE_OPENAI_KEY', 'INPUT_GITHUB-TOKEN', 'INPUT_PRIVATE-KEY'],
  ])('%s is secret', (name) => expect(isSecretName(name)).toBe(true));

  test.each([
    ...['MAX_TOKENS', 'INPUT_MAX-TOKENS', 'GIT_CONFIG_KEY_0', 'PATH', 'PWD', 'CACHE_KEY', 'TOKENIZER'],
    ...['AWS_REGION', 'SSH_AUTH_SOCK', 'COMPAT', 'GITHUB_SECRET_SOURCE', 'ANTHROPIC_BASE_URL'],
  ])('%s is not', (name) => expect(isSecretName(name)).toBe(false));
});

describe('templateEnv', () => {
  const env = { HOME: '/h', TEAM_A: 'a', TEAM_B: 'b', TEAM_TOKEN: 't', GIT_CONFIG_KEY_0: 'k' };
  const shown = (extra, declared = []) =>
    Object.keys(templateEnv({ ...env, GIT_CONFIG_VALUE_0: 'v', ...extra }, declared)).filter(
      (name) => !name.startsWith('VISOR_'),
    );

  test('hides credentials and git settings', () => expect(shown({})).toEqual(['HOME', 'TEAM_A', 'TEAM_B']));

  test('hides denied names and prefixes', () => {
    expect(shown({ VISOR_DENY_ENV: 'HOME, TEAM' })).toEqual(['TEAM_A', 'TEAM_B']);
    expect(shown({ VISOR_DENY_ENV: 'TEAM_*' })).toEqual(['HOME']);
  });

  test('an allow list narrows, and reveals nothing', () => {
    expect(shown({ VISOR_ALLOW_ENV: 'TEAM_*', VISOR_DENY_ENV: 'TEAM_B' })).toEqual(['TEAM_A']);
  });

  test('what the config declares is always shown', () => {
    const lists = { VISOR_ALLOW_ENV: 'HOME', VISOR_DENY_ENV: 'TEAM_A' };
    expect(shown(lists, ['TEAM_A', 'TEAM_TOKEN'])).toEqual(['HOME', 'TEAM_A', 'TEAM_TOKEN']);
  });
});

describe('masking', () => {
  const value = 'pa"ss w/örd+(1)?>>';
  const { mask } = createSecrets({ SERVICE_PASSWORD: value, EDITOR: 'an-ordinary-value' });

  test.each([
    ['as written', value],
    ['JSON-escaped', JSON.stringify(value).slice(1, -1)],
    ['URL-encoded', encodeURIComponent(value)],
    ['form-encoded', new URLSearchParams({ a: value }).toString().slice(2)],
    ['in base64', base64(value)],
    ['in base64url', Buffer.from(value).toString('base64url')],
  ])('a value %s', (_, spelling) => {
    expect(mask(`<${spelling}> an-ordinary-value`)).toBe('<***> an-ordinary-value');
  });

  test.each(['a:', 'ab:', 'abc:'])('a value in base64 after %s', (user) => {
    expect(mask(base64(`${user}${value}!`))).toMatch(/^.{1,6}\*\*\*.{1,5}$/);
  });

  test('the longest value wins, and overlapping values leave no tail', () => {
    const secrets = createSecrets({ A_TOKEN: 'abcdefgh', B_TOKEN: 'abcdefgh-ijkl', C_TOKEN: 'ijkl-mnop' });
    expect(secrets.mask('abcdefgh-ijkl abcdefgh-i abcdefgh-ijkl-mnop')).toBe('*** ***-i ***');
  });

  test.each(['\n', '\r\n', '\\n'])('a key joined by %j is masked by line, but not its armour', (ending) => {
    const lines = [
      '-----BEGIN SAMPLE KEY-----',
      'Zmlyc3QgbGluZQ',
      'c2Vjb25kIGxpbmU',
      '-----END SAMPLE KEY-----',
    ];
    const secrets = createSecrets({ 'INPUT_PRIVATE-KEY': lines.join(ending) });
    expect(secrets.mask(lines.join(ending))).toBe('***');
    expect(secrets.mask(lines.join(' '))).toBe(`${lines[0]} *** *** ${lines[3]}`);
  });

  test('credentials inside ordinary variables', () => {
    const secrets = createSecrets({
      DATABASE_URL: 'postgres://app:correct%20horse@db.example/app',
      GIT_CONFIG_KEY_0: 'url.https://x-access-token:opaque.to-ken@git.example/.insteadOf',
      GIT_CONFIG_VALUE_1: 'AUTHORIZATION: basic c29tZTp0aGluZw==',
    });
    expect(secrets.mask('app:correct%20horse@db correct horse opaque.to-ken c29tZTp0aGluZw==')).toBe(
      'app:***@db *** *** ***',
    );
  });

  test.each(['true', '1', 'test', '', 'seven77', 'undefined', undefined])('%j is left alone', (plain) => {
    expect(createSecrets({ A_TOKEN: plain }).mask(`a ${plain} b`)).toBe(`a ${plain} b`);
  });

  test('later values are masked too, and each is announced once', () => {
    const heard = [];
    const secrets = createSecrets({ A_TOKEN: 'first-value' }, (added) => heard.push(added));
    secrets.add('short\n');
    secrets.add('a');
    secrets.addFrom({ B_TOKEN: 'second-value', C_TOKEN: 'first-value' });
    expect(secrets.mask('a first-value short second-value')).toBe('a *** *** ***');
    expect(heard).toEqual(['first-value', 'short', 'second-value']);
  });

  test('thousands of values in a long text', () => {
    const values = Array.from({ length: 3000 }, (_, n) => `shared-prefix-${n}-end`);
    const secrets = createSecrets({});
    values.forEach(secrets.add);
    const filler = ' shared-prefix-x'.repeat(20);
    expect(secrets.mask(values.join(filler))).toBe(values.map(() => '***').join(filler));
  });

  test('no value survives, whatever surrounds it', () => {
    const word = (minLength) => fc.string({ unit: fc.constantFrom('a', 'b', '\ud83d'), minLength });
    fc.assert(
      fc.property(fc.array(word(4), { minLength: 1 }), word(0), (values, glue) => {
        const secrets = createSecrets({});
        values.forEach(secrets.add);
        const masked = secrets.mask(glue + values.join(glue));
        expect(values.filter((secret) => masked.includes(secret))).toEqual([]);
      }),
      { seed: 1 },
    );
  });
});
