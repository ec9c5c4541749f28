import { unique } from '../../lib/util/values.js';
import { isTest } from './file-kinds.js';
import { codeBefore, findInCode, type CodeMatch } from './javascript.js';
import type { Hit, Rule } from './rule.js';

const ONLY = String.raw`(?:describe|it|test|context|suite|specify|QUnit|Deno)(?:\.\w+){0,3}\.only`;
const FOCUSED_CALL = new RegExp(
  String.raw`(?<![\w$.#])(${ONLY}|fit|fdescribe)((?:\.\w+){0,2})\s*(?:\(\s*(['"\`])?|\`)`,
  'g',
);
const OWN_FIT = /\b(?:function|const|let|var)\s+fit\b|\b(?:import|const)\s[^;=()]{0,200}\bfit\b/;
const TITLE_AND_BODY = /^[^,]{0,500},\s*(?:async\b|function\b|\(|\w+\s*(?:=>|\())/;

export const focusedTest: Rule = async (file) => {
  const calls = await findInCode(file, /\.only\b|\bf(?:it|describe)(?:\s*\(|\.each)/, FOCUSED_CALL);
  const inTestFile = isTest(file.path);
  const fitIsRunners = unique(calls.map(({ code }) => code)).every(
    (code) => !OWN_FIT.test(code) && (inTestFile || /\b(?:describe|expect)\(/.test(code)),
  );
  return calls
    .filter((call) => focusesTest(call, inTestFile) && (fitIsRunners || call.match[1] !== 'fit'))
    .map(({ match: [, name = ''], line, text, column }): Hit => {
      const unfocused = name.replace(/\.only$|^f/, '').replace(/^QUnit$/, 'QUnit.test');
      return {
        line,
        severity: 'warning',
        category: 'logic',
        message: `\`${name}\` makes the runner skip the other tests, so they can break while the suite passes.`,
        suggestion: `Use \`${unfocused}\`.`,
        replacement: text.slice(0, column) + unfocused + text.slice(column + name.length),
      };
    });
};

function focusesTest({ match, code }: CodeMatch, inTestFile: boolean): boolean {
  const [call, name, modifiers, titleQuote] = match;
  const isTable = modifiers === '.each';
  if (/(?:\.|\bfunction)$/.test(codeBefore(code, match.index))) return false;
  if (name !== 'fit') return inTestFile || isTable || titleQuote !== undefined;
  const rest = code.slice(match.index + call.length, match.index + 1000);
  return isTable || (!modifiers && titleQuote !== undefined && TITLE_AND_BODY.test(rest));
}
