import { execFile } from 'node:child_process';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { promisify } from 'node:util';
import { PROJECT_ROOT, visor } from '../../support/cli.js';
import { startCollector } from '../../support/otlp-server.js';
import { startPostgres } from '../../support/postgres.js';
import { cleanEnv, scratchDir } from '../../support/scratch.js';

const config = (steps) => ({ version: '1.0', steps });

describe('a program that asks for records, spans and a schedule gets them, and ends by itself', () => {
  const PROGRAM = `
    import { runChecks } from '${pathToFileURL(join(PROJECT_ROOT, 'dist/sdk.js'))}';
    console.log((await runChecks()).reviewSummary.history.plan[0]);`;
  const content = "schedule({ action: 'create', workflow: 'plan', run_at: 'in 2 hours' }).success";

  async function runProgram(telemetry, env = {}) {
    const settings = { task_tracking: true, telemetry: { enabled: true, ...telemetry } };
    const cwd = scratchDir({
      'main.mjs': PROGRAM,
      '.visor.yaml': JSON.stringify({ ...config({ plan: { type: 'script', content } }), ...settings }),
    });
    const options = { cwd, env: { ...cleanEnv, ...env } };
    const { stdout, stderr } = await promisify(execFile)(process.execPath, ['main.mjs'], options);
    const listed = async (what) => JSON.parse((await visor([what, 'list', '--json'], options)).stdout);
    expect(stdout).toBe('true\n');
    expect(await listed('tasks')).toMatchObject([{ state: 'completed' }]);
    expect(await listed('schedule')).toMatchObject([{ workflow: 'plan', status: 'active' }]);
    return stderr;
  }

  test('in files, and on stderr', async () => {
    expect(await runProgram({ sink: 'console' })).toContain('"name":"visor.run"');
  });

  test('in PostgreSQL, and at a collector', async () => {
    const [postgres, collector] = await Promise.all([startPostgres(), startCollector()]);
    try {
      const env = { VISOR_DATABASE_URL: await postgres.newDatabase() };
      expect(await runProgram({ sink: 'otlp', otlp: { endpoint: collector.url } }, env)).toBe('');
      expect(collector.spans.map(({ name }) => name)).toContain('visor.run');
    } finally {
      await Promise.all([postgres.stop(), collector.close()]);
    }
  });
});
