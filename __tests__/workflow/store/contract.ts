/** What every store must do. */
import { UserError } from '../../../src/lib/domain/problem.js';
import { addAll, job, range, ROOMY } from './rig.js';

const AWKWARD = 'NUL \0, half a pair \ud83d, a whole one 😀, \\u0000 and \'quotes"';
const MINUTE = 60_000;

export function queueContract({ newPlace, open }) {
  const newQueue = async () => (await open(await newPlace())).openQueue();

  test('a lane runs one job at a time, in the order of adding', async () => {
    const queue = await newQueue();
    await addAll(queue, ...['c', 'a', 'b'].map((key) => job(key, 'lane')));
    for (const key of ['c', 'a', 'b']) {
      const taken = await queue.take();
      expect(taken).toMatchObject({ key, lane: 'lane', request: { key }, attempt: 1 });
      expect(await queue.take()).toBeUndefined();
      await taken.finish();
    }
    expect(await queue.size()).toBe(0);
  });

  test('lanes run side by side, the oldest job first', async () => {
    const queue = await newQueue();
    await addAll(queue, job('a1', 'a'), job('a2', 'a'), job('b1', 'b'), job('c1', 'c'));
    await (await queue.take()).finish();
    const keys = [await queue.take(), await queue.take(), await queue.take()].map(({ key }) => key);
    expect(keys).toEqual(['a2', 'b1', 'c1']);
    expect(await queue.size()).toBe(3);
  });

  test('finishing twice frees the lane once', async () => {
    const queue = await newQueue();
    await addAll(queue, job('a', 'lane'), job('b', 'lane'));
    const first = await queue.take();
    await first.finish();
    expect(await queue.take()).toMatchObject({ key: 'b' });
    await first.finish();
    expect(await queue.take()).toBeUndefined();
  });

  test('a key is a duplicate while its job waits, runs and has ended', async () => {
    const queue = await newQueue();
    const again = () => queue.add(job('a', 'another lane'), ROOMY);
    await addAll(queue, job('a'));
    expect(await again()).toBe('duplicate');
    const taken = await queue.take();
    expect(await again()).toBe('duplicate');
    await taken.finish();
    expect(await again()).toBe('duplicate');
    expect(await queue.take()).toBeUndefined();
  });

  test('of twins that arrive together, one is added', async () => {
    const queue = await newQueue();
    const answers = await Promise.all(range(20).map((n) => queue.add(job('a', `lane ${n % 5}`), ROOMY)));
    expect(answers.sort()).toEqual(['added', ...Array(19).fill('duplicate')]);
    expect(await queue.size()).toBe(1);
  });

  test('the limit counts jobs that wait or run, and a duplicate is told so even then', async () => {
    const queue = await newQueue();
    await addAll(queue, job('a'), job('b'));
    const taken = await queue.take();
    expect(await queue.add(job('c'), 2)).toBe('full');
    expect(await queue.add(job('b'), 2)).toBe('duplicate');
    await taken.finish();
    expect(await queue.add(job('c'), 2)).toBe('added');
    expect(await queue.add(job('a'), 2)).toBe('duplicate');
  });

  test('a burst does not pass the limit', async () => {
    const queue = await newQueue();
    const answers = await Promise.all(range(40).map((n) => queue.add(job(`key ${n}`), 15)));
    expect(answers.sort()).toEqual([...Array(15).fill('added'), ...Array(25).fill('full')]);
  });

  test('a job that was held at closing is taken again, ahead of its lane', async () => {
    const place = await newPlace();
    const store = await open(place);
    const queue = await store.openQueue();
    await addAll(queue, ...['done', 'held', 'next'].map((key) => job(key, 'lane')));
    const done = await queue.take();
    await done.finish();
    const held = await queue.take();
    await store.close();
    expect([done.lost.aborted, held.lost.aborted]).toEqual([false, true]);
    await held.finish();

    const reopened = await (await open(place)).openQueue();
    expect(await reopened.add(job('done'), ROOMY)).toBe('duplicate');
    const retaken = await reopened.take();
    expect(retaken).toMatchObject({ id: held.id, key: 'held', attempt: 2 });
    expect(await reopened.take()).toBeUndefined();
    await retaken.finish();
    expect(await reopened.take()).toMatchObject({ key: 'next', attempt: 1 });
  });

  test('only the keys of jobs that ended before the time are forgotten', async () => {
    const queue = await newQueue();
    await addAll(queue, job('ended'), job('waiting'));
    await (await queue.take()).finish();
    await queue.forgetKeys(Date.now() - MINUTE);
    expect(await queue.add(job('ended'), ROOMY)).toBe('duplicate');
    await queue.forgetKeys(Date.now() + MINUTE);
    expect(await queue.add(job('ended'), ROOMY)).toBe('added');
    expect(await queue.add(job('waiting'), ROOMY)).toBe('duplicate');
  });

  test('any text comes back as it went in', async () => {
    const queue = await newQueue();
    const long = AWKWARD + range(3000).join();
    const sent = job(long, long, { [AWKWARD]: [AWKWARD, null] });
    await addAll(queue, sent);
    expect(await queue.take()).toMatchObject(sent);
  });
}

export function shelfContract({ newPlace, open }) {
  const newShelf = async () => (await open(await newPlace())).collection('runs');

  test('a value is put, replaced and removed, on its own shelf only', async () => {
    const store = await open(await newPlace());
    const shelf = store.collection('runs');
    expect(await shelf.newest(5)).toEqual([]);
    await shelf.put('a', { n: 1 });
    await shelf.put('a', { n: 2 });
    expect(await shelf.get('a')).toEqual({ n: 2 });
    expect(await store.collection('chats').get('a')).toBeUndefined();
    await shelf.remove('a');
    await shelf.remove('a');
    expect(await shelf.get('a')).toBeUndefined();
  });

  test('any text will do as an id or a value', async () => {
    const shelf = await newShelf();
    const ids = ['a', 'A', '../a', AWKWARD, `${range(3000)}a`, `${range(3000)}b`];
    for (const id of ids) await shelf.put(id, [id, AWKWARD]);
    for (const id of ids) expect(await shelf.get(id)).toEqual([id, AWKWARD]);
  });

  test('the newest are those with the greatest ids', async () => {
    const shelf = await newShelf();
    for (const id of ['a9', 'b', '9', 'a10', 'a']) await shelf.put(id, id);
    expect(await shelf.newest(4)).toEqual(['b', 'a9', 'a10', 'a']);
    expect(await shelf.newest(Infinity)).toHaveLength(5);
  });

  test('changes made at once through two stores all count', async () => {
    const place = await newPlace();
    const shelves = [await open(place), await open(place)].map((store) => store.collection('schedules'));
    const counts = await Promise.all(
      range(30).map((n) => shelves[n % 2].change('all', (count = 0) => count + 1)),
    );
    expect(new Set(counts).size).toBe(30);
    expect(await shelves[0].get('all')).toBe(30);
  });

  test('a change that throws stores nothing', async () => {
    const shelf = await newShelf();
    await shelf.put('a', 1);
    const refusal = new Error('No.');
    const refuse = () => {
      throw refusal;
    };
    await expect(shelf.change('a', refuse)).rejects.toBe(refusal);
    expect(await shelf.change('a', (n) => n + 1)).toBe(2);
  });

  test('pruning removes what is older, from one shelf', async () => {
    const store = await open(await newPlace());
    const [runs, chats] = [store.collection('runs'), store.collection('chats')];
    await runs.put('a', 1);
    await chats.put('a', 1);
    await runs.prune(Date.now() - MINUTE);
    expect(await runs.get('a')).toBe(1);
    await runs.prune(Date.now() + MINUTE);
    expect([await runs.get('a'), await chats.get('a')]).toEqual([undefined, 1]);
  });
}

export function formatContract({ newPlace, open, setFormat, contents }) {
  test('an unknown format is refused and left as it is', async () => {
    const place = await newPlace();
    const store = await open(place);
    await store.collection('runs').put('a', 1);
    await store.close();
    await setFormat(place, 99);
    const before = await contents(place);
    const error = await open(place).catch((thrown) => thrown);
    expect(error).toBeInstanceOf(UserError);
    expect(error.message).toContain(`${store.description} has format 99`);
    expect(await contents(place)).toEqual(before);
  });
}
