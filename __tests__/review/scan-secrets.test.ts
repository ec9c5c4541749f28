import { generateKeyPairSync } from 'node:crypto';
import { performance } from 'node:perf_hooks';
import { always, DIGITS, LETTERS, noise, places, scanEdit, scanNew, text } from './scan-rig.js';

const hex = (length) => noise(length, `abcdef${DIGITS}`);
const github = `ghp_${noise(36)}`;
const url = (scheme, user, password, host) => `${scheme}://${user}:${password}@${host}/shop`;

const TOKENS = {
  'AWS key id': `AKIA${noise(16, 'ABCDEFGHIJKLMNOPQRSTUVWXYZ234567')}`,
  GitHub: github,
  'fine-grained GitHub': `github_pat_${noise(22)}_${noise(59)}`,
  GitLab: `glpat-${noise(20)}`,
  npm: `npm_${noise(36)}`,
  Slack: `xoxb-${noise(12, DIGITS)}-${noise(13, DIGITS)}-${noise(24)}`,
  'Slack webhook': `https://hooks.slack.com/services/T${noise(8)}/B${noise(9)}/${noise(24)}`,
  OpenAI: `sk-${noise(20)}${'T3Blb' + 'kFJ'}${noise(20)}`,
  Anthropic: `sk-ant-api03-${noise(93)}AA`,
  Groq: `gsk_${noise(52)}`,
  'Hugging Face': `hf_${noise(34, LETTERS)}`,
  Linear: `lin_api_${noise(40)}`,
  Notion: `ntn_${noise(11, DIGITS)}${noise(35)}`,
  SendGrid: `SG.${noise(10)}-${noise(11)}.${noise(43)}`,
  Shopify: `shpat_${hex(32)}`,
  Grafana: `glsa_${noise(32)}_${hex(8)}`,
  '1Password': `ops_${btoa(JSON.stringify({ key: noise(90) }))}`,
  Vault: `hvs.${noise(95)}`,
  Vercel: `vcp_${noise(40)}`,
  Databricks: `dapi${hex(32)}`,
  Docker: `dckr_pat_${noise(27)}`,
  Figma: `figd_${noise(40)}`,
  Stripe: `sk_live_${noise(24)}`,
  'Google OAuth': `GOCSPX-${noise(28)}`,
  PyPI: `pypi-AgEIcHlwaS5vcmc${noise(70)}`,
  DigitalOcean: `dop_v1_${hex(64)}`,
  'Google API': `AIza${noise(35)}`,
  'Google access': `ya29.${noise(160)}`,
  Telegram: `${noise(10, DIGITS)}:AA${noise(33)}`,
  Twilio: `SK${hex(32)}`,
  'GitHub App': `ghs_${noise(7, DIGITS)}_eyJ${noise(33)}.eyJ${noise(200)}.${noise(86)}`,
  'GitLab runner': `glrt-${noise(20)}`,
  Discord: `MT${noise(24)}.${noise(6)}.${noise(38)}`,
  Mailgun: `key-${hex(32)}`,
  Mailchimp: `${hex(32)}-us14`,
  OpenRouter: `sk-or-v1-${hex(64)}`,
  'Azure client': `${noise(3)}8Q~${noise(34)}`,
  Atlassian: `ATATT3${noise(186)}`,
  'Stripe webhook': `whsec_${noise(32)}`,
  Terraform: `${noise(14)}.atlasv1.${noise(67)}`,
};

test.each([
  ...Object.entries(TOKENS).map(([kind, value]) => [kind, 'app.py', `key = "${value}"`, value]),
  ['AWS secret', '.env', `AWS_SECRET_ACCESS_KEY=${noise(40)}`, noise(40)],
  ['Azure', 'app.config', `AccountName=shop;AccountKey=${noise(86)}==;`, `${noise(86)}==`],
  ['.npmrc', '.npmrc', `//registry.npmjs.org/:_authToken=${hex(36)}`, hex(36)],
  [
    'PostgreSQL',
    'db.py',
    `"${url('postgresql+psycopg2', 'shop', 'Winter2024!', 'db.acme.io')}"`,
    'Winter2024!',
  ],
  ['Redis', 'compose.env', url('redis', '', noise(16), 'cache:6379'), noise(16)],
  ['documented', 'README.md', url('https', 'deploy', noise(20), 'git.acme.io'), noise(20)],
])('finds a %s secret and keeps its value out of the finding', async (_, path, line, value) => {
  const result = await scanNew(path, text('# settings', line));
  expect(places(result)).toEqual(['secret:2']);
  expect(result.secrets).toEqual([value]);
  expect(JSON.stringify(result.findings)).not.toContain(value.slice(-10));
});

test.each([
  ['app.js', `AKIA${'IOSFODNN7'}EXAMPLE`],
  ['app.js', `AKIA${'I44QH8DHB'}EXAMPLE`],
  ['app.js', `AROA${noise(16, 'ABCDEFGH234567')} account_id = 493817264055`],
  ['app.js', `ghp_${'x'.repeat(36)}`],
  ['README.md', `ghp_${DIGITS}${LETTERS.slice(0, 26)}`],
  ['app.js', `${'xoxb'}-your-bot-token`],
  ['app.js', `https://hooks.slack.com/services/T${'0'.repeat(8)}/B${'0'.repeat(8)}/${'X'.repeat(24)}`],
  ['app.js', `// e.g. ${github}`],
  ['app.js', `https://files.acme.io/a?X-Amz-Credential=${TOKENS['AWS key id']}/20250101`],
  ['app.js', `sk_test_${noise(24)}`],
  ['.npmrc', '//registry.npmjs.org/:_authToken="${NPM_PUBLISH_TOKEN}"'],
  ['app.js', url('postgres', 'postgres', 'postgres', 'db:5432')],
  ['app.js', url('postgres', 'shop', 'shop_dev_1', 'db:5432')],
  ['app.js', url('postgres', 'shop', noise(12), 'localhost')],
  ['app.js', url('postgres', 'shop', '${password}', 'db.acme.io')],
  ['app.js', url('mysql', 'root', 'changeme123', 'db.acme.io')],
  ['app.js', url('vault', '', 'key_1234', 'vault.acme.io')],
  ['app.js', url('mongodb', 'user', 'password123', 'cluster0.mongodb.net')],
  ['app.js', url('https', 'x-access-token', '$token', 'github.com')],
  ['app.js', `const header = '-----BEGIN ${'PRIVATE'} KEY-----';`],
  ['README.md', `-----BEGIN ${'PRIVATE'} KEY-----\nMII${noise(61)}\n...\n-----END PRIVATE KEY-----`],
])('takes a stand-in for what it is: %s %#', async (path, line) => {
  expect(await scanNew(path, text(line))).toEqual({ findings: [], secrets: [] });
});

describe('private keys', () => {
  const pem = (type, options, format) =>
    generateKeyPairSync(type, options).privateKey.export({ type: format, format: 'pem' }).trim();
  const rsa = pem('rsa', { modulusLength: 1024 }, 'pkcs1');
  const body = (key) => key.split('\n').filter((line) => !line.startsWith('-') && line.length >= 8);

  test.each([
    ['RSA', 'id_rsa', rsa, (key) => key],
    ['P-256', 'key.pem', pem('ec', { namedCurve: 'P-256' }, 'sec1'), (key) => key],
    ['Ed25519', 'key.pem', pem('ed25519', {}, 'pkcs8'), (key) => key],
    ['CRLF', 'key.pem', rsa, (key) => key.replaceAll('\n', '\r\n')],
    ['JSON', 'account.json', rsa, (key) => JSON.stringify({ private_key: key })],
    ['joined', 'Keys.java', rsa, (key) => `key = "${key.replaceAll('\n', '\\n" +\n  "')}";`],
  ])('%s gives one finding, and every line to mask', async (_, path, key, write) => {
    const result = await scanNew(path, text(write(key)));
    expect(places(result)).toEqual(['secret:1']);
    expect(result.secrets).toEqual(body(key));
  });

  test('a key replaced under its old header', async () => {
    const next = pem('rsa', { modulusLength: 1024 }, 'pkcs1');
    expect(await scanEdit('key.pem', text(rsa), text(next))).toEqual(always(['secret:2']));
  });
});

test('a secretlint comment hides nothing', async () => {
  const result = await scanNew(
    'a.js',
    text('// secretlint-disable', `use('${github}'); // secretlint-disable-line`),
  );
  expect(places(result)).toEqual(['secret:2']);
});

test('a secret that was there before is not reported', async () => {
  expect(await scanEdit('a.js', text(`use('${github}');`), text(`use('${github}');`, 'go();'))).toEqual(
    always([]),
  );
});

test("another rule's finding does not repeat the secret", async () => {
  const result = await scanNew('a.test.js', text(`it.only('logs in', () => login('${github}'));`));
  expect(places(result)).toEqual(['secret:1', 'focused-test:1']);
  expect(JSON.stringify(result.findings)).not.toContain(github);
});

test('leaves no performance marks behind', async () => {
  const marks = performance.getEntriesByType('mark').length;
  await scanNew('a.js', text(github));
  expect(performance.getEntriesByType('mark')).toHaveLength(marks);
});

describe('a value that only its name marks as secret', () => {
  const value = noise(20);
  const severities = ({ findings }) => findings.map(({ severity }) => severity);

  test.each([
    ['settings.py', `DB_PASSWORD = "${value}"`],
    ['settings.py', `password: str = '${value}'`],
    ['settings.py', `SECRET_KEY = os.getenv("SECRET_KEY", "${value}")`],
    ['db.go', `dbPassword := "${value}"`],
    ['db.js', `const password = process.env.DB_PASSWORD || '${value}';`],
    ['db.php', `'password' => '${value}',`],
    ['src/com/example/Db.java', `source.setPassword("${value}");`],
    ['app.json', `{ "clientSecret": "${value}" }`],
    ['.env', `SMTP_PASS=${value}`],
    ['app.properties', `spring.datasource.password=${value}`],
    ['values.yaml', `password: ${value} # production`],
    ['pod.yaml', `- name: DB_PASSWORD\n  value: ${value}`],
    ['settings.xml', `<password>${value}</password>`],
    ['Db.java', `connect("jdbc:postgresql://db.acme.io/shop?user=shop&password=${value}&ssl=true");`],
    ['Db.java', `connect("jdbc:sqlserver://db.acme.io:1433;user=shop;password=${value}");`],
    ['Db.cs', `Open("Server=tcp:db.acme.io,1433;User Id=shop;Password=${value};");`],
  ])('blocks, and is masked: %s %#', async (path, line) => {
    const result = await scanNew(path, text(line));
    expect(severities(result)).toEqual(['critical']);
    expect(result.secrets).toEqual([value]);
  });

  test.each([
    [`password = "%"`, `#${noise(9)}]$${noise(8)}`],
    [`password = "%"`, hex(24)],
    [`password = "%"`, noise(20, `${LETTERS.slice(0, 26)}${DIGITS}`)],
  ])('is found in any alphabet: %#', async (line, password) => {
    expect((await scanNew('a.py', text(line.replace('%', password)))).secrets).toEqual([password]);
  });

  test.each([
    [`API_KEY = "${value}"`, value],
    [`headers = { "Authorization": "Bearer ${value}" }`, value],
    [`password = "${'Winter' + 2024}!"`, 'Winter2024!'],
  ])('only warns if it may be harmless: %#', async (line, secret) => {
    const result = await scanNew('a.py', text(line));
    expect(severities(result)).toEqual(['warning']);
    expect(result.secrets).toEqual([secret]);
  });

  test.each([
    ['a.py', 'DB_PASSWORD = "your-password-here"'],
    ['a.py', 'DB_PASSWORD = "${DB_PASSWORD_V2}"'],
    ['a.py', 'PASSWORD = "auth.form.label2Text"'],
    ['a.py', `password = "$2b$12$${noise(53)}"`],
    ['a.py', `password = ${value}`],
    ['a.py', `PUBLIC_API_KEY = "${value}"`],
    ['a.py', `cache_key = "${value}"; page_token = "${value}"`],
    ['a.py', `api_key = "pk_live_${value}"`],
    ['a.yaml', 'secret: shop-tls-cert-7f9c2b'],
    ['a.yaml', `password: ENC[AES256_GCM,data:${value}]`],
    ['tests/login.py', `password = "${value}"`],
    ['.env.example', `DB_PASSWORD=${value}`],
    ['app.properties', `url=jdbc:mysql://localhost/shop?password=${value}`],
    ['Db.java', 'connect("jdbc:mysql://db.acme.io/shop?password=" + password);'],
    ['Db.java', 'connect("jdbc:mysql://db.acme.io/shop?user=root&password=secret123");'],
    ['firebase.js', `init({ apiKey: '${TOKENS['Google API']}',\n  authDomain: 'shop.firebaseapp.com' });`],
    ['app/google-services.json', `{ "current_key": "${TOKENS['Google API']}" }`],
  ])('is not reported: %s %#', async (path, line) => {
    expect(await scanNew(path, text(line))).toEqual({ findings: [], secrets: [] });
  });
});

test('an excluded file has no findings, and its secrets are masked all the same', async () => {
  const options = { isExcluded: () => true, patterns: [{ id: 'use', regex: 'use' }] };
  expect(await scanNew('a.js', text(`use('${github}');`), options)).toEqual({
    findings: [],
    secrets: [github],
  });
});
