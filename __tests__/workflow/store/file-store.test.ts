import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { hashForFileName } from '../../../src/workflow/store/files/disk.js';
import { openFileStore } from '../../../src/workflow/store/files/file-store.js';
import { scratchDir } from '../../support/scratch.js';
import { formatContract, queueContract, shelfContract } from './contract.js';
import { addAll, job, opener } from './rig.js';

const open = opener((root, log) => openFileStore(root, { log }));
const newPlace = () => join(scratchDir(), 'state');

describe('the queue', () => queueContract({ newPlace, open }));
describe('a shelf', () => shelfContract({ newPlace, open }));
formatContract({
  newPlace,
  open,
  setFormat: (root, version) => writeFileSync(join(root, 'format.json'), JSON.stringify({ version })),
  contents: (root) =>
    readdirSync(root, { recursive: true }).map((name) => [
      name,
      name.endsWith('.json') && readFileSync(join(root, name), 'utf8'),
    ]),
});

test.each([
  ['short', 'state'],
  ['too long for a socket', 'long'.repeat(40)],
])('a folder whose path is %s has one server at a time', async (_, name) => {
  const root = join(scratchDir(), name);
  const [first, second] = [await open(root), await open(root)];
  await first.openQueue();
  await expect(second.openQueue()).rejects.toThrow(`Another server is already running on ${root}`);
  await second.collection('runs').put('a', 1);
  expect(await first.collection('runs').get('a')).toBe(1);
  await first.close();
  await expect(second.openQueue()).resolves.toBeDefined();
});

test.each(['{"id": "cut sho', '', '{}', 'null'])('a job file that holds %j is set aside', async (text) => {
  const root = newPlace();
  const first = await open(root);
  await addAll(await first.openQueue(), job('spoilt', 'lane'), job('sound', 'lane'));
  await first.close();
  const name = `${hashForFileName('spoilt')}.json`;
  writeFileSync(join(root, 'queue', name), text);

  const second = await open(root);
  const queue = await second.openQueue();
  expect(await queue.size()).toBe(1);
  expect(await queue.take()).toMatchObject({ key: 'sound' });
  expect(readFileSync(join(root, 'damaged', name), 'utf8')).toBe(text);
  expect(second.lines).toEqual([expect.stringContaining(`${name} is damaged`)]);
});
