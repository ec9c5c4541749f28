import { appendFileSync, readFileSync } from 'node:fs';

const PROPERTY_NAMES = { startLine: 'line', startColumn: 'col' };

const escape = (text, characters) => String(text).replace(characters, encodeURIComponent);

/** Writes to a fake process what `@actions/core` writes to the real one, so that one parser reads both. */
export function fakeToolkit({ env, stdout }) {
  const command =
    (name) =>
    (message, properties = {}) => {
      const list = Object.entries(properties)
        .filter(([, value]) => value)
        .map(([key, value]) => `${PROPERTY_NAMES[key] ?? key}=${escape(value, /[%\r\n:,]/g)}`)
        .join(',');
      stdout.write(`::${name}${list && ` ${list}`}::${escape(message, /[%\r\n]/g)}\n`);
    };
  const append = (path, text) => void (path && appendFileSync(path, text));
  return {
    error: command('error'),
    warning: command('warning'),
    notice: command('notice'),
    setSecret: command('add-mask'),
    info: (message) => void stdout.write(`${message}\n`),
    getInput: (name) => (env[`INPUT_${name.replaceAll(' ', '_').toUpperCase()}`] ?? '').trim(),
    setOutput(name, value) {
      const delimiter = crypto.randomUUID();
      append(env.GITHUB_OUTPUT, `${name}<<${delimiter}\n${value}\n${delimiter}\n`);
    },
    writeSummary: async (markdown) => append(env.GITHUB_STEP_SUMMARY, markdown),
    readEvent: async () => ({
      eventName: env.GITHUB_EVENT_NAME,
      payload: env.GITHUB_EVENT_PATH ? JSON.parse(readFileSync(env.GITHUB_EVENT_PATH, 'utf8')) : {},
    }),
  };
}
