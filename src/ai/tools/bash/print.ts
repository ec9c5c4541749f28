/** The shell never sees what a model wrote, only what was understood of it, so the two cannot disagree. */
import { singleQuoted } from '../../../config/lang/liquid/shell/variables.js';
import type { Command, Part, Redirection } from './syntax.js';

export const printCommands = (commands: Command[]): string =>
  commands.map((command) => `${printCommand(command)} ${command.then}`).join(' ');

const printCommand = ({ words, redirections }: Command): string =>
  [...words.map((word) => word.map(printPart).join('')), ...redirections.map(printRedirection)].join(' ');

const printRedirection = (redirection: Redirection): string =>
  redirection.kind === 'harmless' ? redirection.text : redirection.operator + singleQuoted(redirection.file);

function printPart(part: Part): string {
  if (part.kind === 'text') return singleQuoted(part.text);
  if (part.kind === 'wildcard') return part.text;
  const expansion = part.kind === 'variable' ? `\${${part.name}}` : `$(${printCommands(part.commands)})`;
  return part.isQuoted ? `"${expansion}"` : expansion;
}
