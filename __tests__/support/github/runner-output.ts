const LEVELS = ['error', 'warning', 'notice'];
const ESCAPES = { '%0D': '\r', '%0A': '\n', '%25': '%', '%3A': ':', '%2C': ',' };

const unescapeMessage = (text) => text.replace(/%(0D|0A|25)/g, (code) => ESCAPES[code]);
const unescapeProperty = (text) => text.replace(/%(0D|0A|25|3A|2C)/g, (code) => ESCAPES[code]);

/** What .NET's culture-sensitive `StartsWith` and `IndexOf` skip. */
const IGNORED = String.raw`(?:(?![\t-\r\x85])[\p{Cc}\p{Cf}\p{Default_Ignorable_Code_Point}\u0640])*`;
const COMMAND = new RegExp(
  String.raw`^\p{White_Space}*${IGNORED}:${IGNORED}:([^\s:]+)(?: (.*?))?::(.*)$`,
  'su',
);
const LEGACY_COMMAND = new RegExp(String.raw`#${IGNORED}#${IGNORED}\[([^\s\]]+)(?: (.*?))?\](.*)$`, 'su');

/** The runner trims Unicode white space before `::`, and still obeys the older `##[name]` anywhere in a line. */
function parseCommand(line) {
  const match = COMMAND.exec(line) ?? LEGACY_COMMAND.exec(line);
  if (!match) return undefined;
  const [, name, list = '', message] = match;
  const pairs = [...list.trim().matchAll(/([^,=]+)=([^,]*)/g)].map(([, key, value]) => [
    key,
    unescapeProperty(value),
  ]);
  return { name, properties: Object.fromEntries(pairs), message: unescapeMessage(message) };
}

/** The workflow commands that a runner would obey in this log. */
export function parseCommands(log) {
  const commands = [];
  let resumeToken;
  for (const command of log
    .split(/\r\n|\r|\n/)
    .map(parseCommand)
    .filter(Boolean)) {
    if (resumeToken !== undefined) {
      if (command.name === resumeToken) resumeToken = undefined;
    } else if (command.name === 'stop-commands') resumeToken = command.message;
    else commands.push(command);
  }
  return commands;
}

export const annotationsIn = (commands) =>
  commands
    .filter(({ name }) => LEVELS.includes(name))
    .map(({ name, properties, message }) => {
      const places = ['line', 'endLine', 'col', 'endColumn'].filter((key) => key in properties);
      const numbers = Object.fromEntries(places.map((key) => [key, Number(properties[key])]));
      return { level: name, message, ...properties, ...numbers };
    });

/** GitHub shows the first ten of each level. */
export const shownOf = (annotations) =>
  LEVELS.flatMap((level) => annotations.filter((annotation) => annotation.level === level).slice(0, 10));

export function parseOutputs(text) {
  const outputs = {};
  const lines = text.split('\n');
  while (lines.length > 0) {
    const line = lines.shift();
    if (line === '') continue;
    const [, name, operator, rest] = /^(.+?)(=|<<)(.*)$/s.exec(line) ?? [];
    const end = operator === '<<' ? lines.indexOf(rest) : undefined;
    if (!name || end === -1) throw new Error(`A runner could not read this line of GITHUB_OUTPUT: ${line}`);
    outputs[name] =
      operator === '='
        ? rest
        : lines
            .splice(0, end + 1)
            .slice(0, -1)
            .join('\n');
  }
  return outputs;
}
