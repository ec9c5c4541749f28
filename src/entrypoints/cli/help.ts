/** The layout of `--help`, and the command `visor help`. */
import { Help, type Command } from 'commander';
import { closestMatch } from '../../lib/util/closest-match.js';

/** The flags that few people need. They are listed under these headings, below the others. */
const FLAG_GROUPS: [heading: string, flags: RegExp][] = [
  ['Step options:', /^(tags|exclude-tags|event|message|timeout|max-parallelism|fail-fast|task-tracking)$/],
  ['Remote config options:', /remote/],
  ['GitHub options:', /^github-/],
  ['Workspace options:', /workspace/],
];
/** These belong to `visor serve`, but `visor` with no command takes them too. */
const SERVING_FLAG = /^(port|host|watch|slack|telegram|mcp.*)$/;

export function commandsFirst(command: Command, helper: Help): string {
  const sections = Help.prototype.formatHelp.call(helper, command, helper).trimEnd().split('\n\n');
  const isOptions = (section: string): boolean => /^[\w ]*options:\n/i.test(section);
  return `${[...sections.filter((section) => !isOptions(section)), ...sections.filter(isOptions)].join('\n\n')}\n`;
}

/** Call it after all other commands are declared. */
export function addHelp(program: Command): void {
  groupFlags(program);
  program
    .command('help')
    .description("show a command's arguments and flags")
    .argument('[command...]')
    .action((names: string[]) => names.reduce(findSubcommand, program).outputHelp());
}

function groupFlags(command: Command): void {
  for (const option of command.options) {
    const isServing = !command.parent && SERVING_FLAG.test(option.name());
    const heading = isServing
      ? 'Serving options:'
      : FLAG_GROUPS.find(([, flags]) => flags.test(option.name()))?.[0];
    if (heading) option.helpGroup(heading);
  }
  command.commands.forEach(groupFlags);
}

function findSubcommand(parent: Command, name: string): Command {
  const found = parent.commands.find((command) => [command.name(), ...command.aliases()].includes(name));
  return found ?? parent.error(`error: ${unknownCommand(parent, name)}`);
}

export function unknownCommand(parent: Command, name: string): string {
  const suggestion = closestMatch(
    name,
    parent.commands.map((command) => command.name()),
  );
  return `Unknown command "${name}". ${suggestion ? `Did you mean "${suggestion}"?` : 'See `visor --help`.'}`;
}
