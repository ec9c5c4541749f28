import { once } from 'node:events';
import { createServer } from 'node:net';
import { UserError } from '../../../src/lib/domain/problem.js';
import { openPostgresStore } from '../../../src/workflow/store/postgres/postgres-store.js';
import { freePort, query, startPostgres } from '../../support/postgres.js';
import { until } from '../../support/until.js';
import { formatContract, queueContract, shelfContract } from './contract.js';
import { addAll, job, opener, range, ROOMY } from './rig.js';

let postgres;
beforeAll(async () => {
  postgres = await startPostgres();
});
afterAll(() => postgres?.stop());

const open = opener(openPostgresStore);
const newPlace = () => postgres.newDatabase();
const queueOn = async (url) => (await open(url)).openQueue();
const tablesIn = (url) =>
  query(url, `SELECT schemaname, tablename FROM pg_tables WHERE schemaname ~ '^visor' ORDER BY 1, 2`);
const whenLost = ({ lost }) => until(() => lost.aborted);

describe('the queue', () => queueContract({ newPlace, open }));
describe('a shelf', () => shelfContract({ newPlace, open }));
formatContract({
  newPlace,
  open,
  setFormat: (url, version) => query(url, 'UPDATE visor.format SET version = $1', [version]),
  contents: (url) => Promise.all([tablesIn(url), query(url, 'SELECT * FROM visor.format, visor.shelves')]),
});

test('shelves alone do not install pg-boss, and sort by bytes in any locale', async () => {
  const url = await postgres.newDatabase(`TEMPLATE template0 LOCALE_PROVIDER icu ICU_LOCALE 'en'`);
  const shelf = (await open(url)).collection('runs');
  for (const id of ['a', 'B', '_']) await shelf.put(id, id);
  expect(await shelf.newest(3)).toEqual(['a', '_', 'B']);
  expect((await tablesIn(url)).map(({ schemaname }) => schemaname)).not.toContain('visor_boss');
});

describe('replicas', () => {
  test('start together on an empty database', async () => {
    const url = await newPlace();
    const queues = await Promise.all(range(4).map(() => queueOn(url)));
    await addAll(queues[0], job('a'));
    expect(await queues[3].take()).toMatchObject({ key: 'a' });
  });

  test('share 200 jobs, each once and in the order of its lane, and keep only the keys', async () => {
    const url = await newPlace();
    const queues = [await queueOn(url), await queueOn(url)];
    const ran = range(10).map(() => []);
    const busy = new Set();
    const workers = new Set();
    const isDone = () => ran.flat().length >= 200;

    async function deliver(lane) {
      for (const n of range(20)) {
        const twins = queues.map((queue) => queue.add(job(`${lane} ${n}`, `${lane}`, n), ROOMY));
        expect((await Promise.all(twins)).sort()).toEqual(['added', 'duplicate']);
      }
    }
    async function work(queue) {
      for (let taken; (taken = await until(() => isDone() || queue.take())) !== true;) {
        expect([busy.has(taken.lane), taken.attempt]).toEqual([false, 1]);
        busy.add(taken.lane);
        workers.add(queue);
        await queue.size();
        ran[taken.lane].push(taken.request);
        busy.delete(taken.lane);
        await taken.finish();
      }
    }
    await Promise.all([...range(10).map(deliver), ...[...queues, ...queues].map(work)]);

    expect(ran).toEqual(range(10).map(() => range(20)));
    expect(workers.size).toBe(2);
    expect(await query(url, 'SELECT FROM visor.jobs WHERE job IS NOT NULL')).toEqual([]);
    expect(await query(url, 'SELECT FROM visor_boss.job')).toEqual([]);
  });

  test('leave a job to its owner while that lives, and then take it over', async () => {
    const url = await newPlace();
    const owner = await open(url);
    const queue = await owner.openQueue();
    await addAll(queue, job('a'));
    await queue.take();
    const other = await queueOn(url);
    expect(await other.take()).toBeUndefined();
    await owner.close();
    expect(await until(() => other.take())).toMatchObject({ key: 'a', attempt: 2 });
    expect(owner.lines).toEqual([]);
  });
});

describe('a lost connection', () => {
  test('aborts the jobs held, whose finish then does nothing', async () => {
    const url = await newPlace();
    const queue = await queueOn(url);
    await addAll(queue, job('a', 'lane'), job('b', 'lane'));
    const held = await queue.take();
    await query(
      url,
      `SELECT pg_terminate_backend(pid) FROM pg_locks JOIN pg_database ON oid = database
       WHERE locktype = 'advisory' AND datname = current_database()`,
    );
    await whenLost(held);
    const retaken = await until(() => queue.take());
    expect(retaken).toMatchObject({ key: 'a', attempt: 2 });
    await held.finish();
    expect([await queue.size(), await queue.take(), retaken.lost.aborted]).toEqual([2, undefined, false]);
    await retaken.finish();
    expect(await queue.take()).toMatchObject({ key: 'b', attempt: 1 });
  });

  test('to a database that restarts in a burst loses nothing that was acknowledged', async () => {
    const store = await open(await newPlace());
    const queue = await store.openQueue();
    await addAll(queue, job('held'));
    const held = await queue.take();
    const adding = range(200).map((n) => queue.add(job(`key ${n}`), ROOMY).then(() => `key ${n}`));
    const answers = Promise.allSettled(adding);
    await Promise.any(adding);
    await postgres.restart(async () => {
      await answers;
      await whenLost(held);
      expect(await queue.take()).toBeUndefined();
      await expect(queue.add(job('refused'), ROOMY)).rejects.toThrow(UserError);
    });

    expect(await until(() => queue.take())).toMatchObject({ key: 'held', attempt: 2 });
    await addAll(queue, job('after'));
    const keys = [];
    for (let taken; (taken = await queue.take());) keys.push(taken.key);
    const acknowledged = (await answers).flatMap(({ value }) => value ?? []);
    expect(keys).toEqual(expect.arrayContaining([...acknowledged, 'after']));
    expect(store.lines).toEqual([
      expect.stringContaining(`warn: Lost the connection to ${store.description}`),
      `info: Connected to ${store.description} again.`,
    ]);
  });

  test('is how a failure inside pg-boss shows, rather than as an empty queue', async () => {
    const url = await newPlace();
    const store = await open(url);
    const queue = await store.openQueue();
    await query(url, 'DROP TABLE visor_boss.job');
    expect(await queue.take()).toBeUndefined();
    expect(store.lines[0]).toContain('"visor_boss.job" does not exist');
  });
});

describe('the address', () => {
  const SECRET = 'hunter2';

  async function refusal(target) {
    const error = await open(target).catch((thrown) => thrown);
    expect(error).toBeInstanceOf(UserError);
    expect(error.message).not.toMatch(/hunter2|test-password/);
    return error.message;
  }

  const changed = async (parts) => Object.assign(new URL(await newPlace()), parts).href;

  test('may be given in parts, or as a connection_string', async () => {
    const url = new URL(await newPlace());
    const { hostname: host, port, username: user, password } = url;
    const database = url.pathname.slice(1);
    const store = await open({ host, port, database, user, password, ssl: false });
    expect(store.description).toBe(`the PostgreSQL database "${database}" at 127.0.0.1:${port}`);
    await store.collection('runs').put('a', 1);
    expect(await (await open({ connection_string: url.href })).collection('runs').get('a')).toBe(1);
  });

  test.each([
    ['mysql://visor:hunter2@127.0.0.1:PORT/db', 'is not a PostgreSQL URL'],
    ['postgres://127.0.0.1:PORT/hunter2@127.0.0.1:PORT/db', 'has a stray @, /, ? or #'],
    ['postgres://visor:hunter2@127.0.0.1:PORTx/db', 'cannot be read'],
    ['postgres://visor:hunter2@127.0.0.1:PORT/db?sslrootcert=missing.pem', 'missing.pem'],
    ['postgres://visor:hunter2@127.0.0.1:PORT/db', 'ECONNREFUSED'],
  ])('%s is refused: %s', async (url, cause) => {
    expect(await refusal(url.replaceAll('PORT', await freePort()))).toContain(cause);
  });

  test.each([
    [
      { password: SECRET },
      /password authentication failed for user "visor"\. Check the user and the password/,
    ],
    [{ pathname: '/missing' }, /database "missing" does not exist\. Create the database/],
    [{ search: '?sslmode=verify-full' }, /does not support SSL connections\. .*TLS mode/],
  ])('with %j names the cause and the remedy', async (parts, message) => {
    expect(await refusal(await changed(parts))).toMatch(message);
  });

  test('of a user who may not create tables names the grant', async () => {
    await query(await newPlace(), `CREATE USER guest PASSWORD '${SECRET}'`);
    expect(await refusal(await changed({ username: 'guest', password: SECRET }))).toContain(
      'CONNECT and CREATE',
    );
  });

  test('of a database that cannot hold all text is refused', async () => {
    const url = await postgres.newDatabase(`TEMPLATE template0 ENCODING 'LATIN1'`);
    expect(await refusal(url)).toContain('its encoding is LATIN1');
  });

  test('of a host that never answers is given up on', async () => {
    const silent = createServer((socket) => socket.resume()).listen(0, '127.0.0.1');
    await once(silent, 'listening');
    const url = `postgres://visor:${SECRET}@127.0.0.1:${silent.address().port}/db`;
    expect(await refusal(url).finally(() => silent.close())).toContain('timeout');
  });
});
