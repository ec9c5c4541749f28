import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { runConfig } from '../support/cli.js';
import { sampleText } from './samples.js';

const content = `
  memory.increment('count');
  return { main: memory.getAll(), other: memory.getAll('other') };
`;

test.each(['memory.json', 'memory.csv'])(
  '%s opens whole, and a change keeps the rest of it',
  async (file) => {
    const stored = sampleText(`memory/${file}`);
    const { cwd, steps } = await runConfig(
      { memory: { storage: 'file', file }, steps: { read: { type: 'script', content } } },
      { files: { [file]: stored } },
    );
    expect(steps.read.output.main).toEqual({
      count: 42,
      ratio: -0.5,
      isReady: true,
      nothing: null,
      text: 'Grüße, "quoted"; 🙂',
      lines: 'one\ntwo',
      formula: '=1+1',
      digits: '007',
      list: ['a', 2, { b: 3 }],
      single: ['only'],
      empty: [],
      object: { nested: { ok: true } },
    });
    expect(steps.read.output.other).toEqual({ count: 7 });
    expect(readFileSync(join(cwd, file), 'utf8')).toBe(stored.replace('41', '42'));
  },
);
