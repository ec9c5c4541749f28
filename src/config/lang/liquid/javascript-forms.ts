/** Lets a template use two forms that configs share with JavaScript: `memory.get('key')` and `outputs.step.exitCode`. */
import { Tokenizer, TypeGuards } from 'liquidjs';

type Value = ReturnType<Tokenizer['readValue']>;

const MEMORY_CALL = /memory\.(get|has|list|getAll)\(/y;
const EXIT_CODE = /(outputs(?:\.([\w-]+)|\[(['"])([^'"]+)\3\]))\.exitCode(?![\w.[-])/y;

export const EXIT_CODE_FILTER = '__exit_code';

/** LiquidJS has no calls, and no hook for values. This patch reads each form as the filter that gives its value. */
export function readJavaScriptForms(): void {
  const { readValue } = Tokenizer.prototype;
  Tokenizer.prototype.readValue = function () {
    this.skipBlank();
    return readMemoryCall(this) ?? readExitCode(this) ?? readValue.call(this);
  };
}

function take(tokenizer: Tokenizer, pattern: RegExp): RegExpExecArray | null {
  pattern.lastIndex = tokenizer.p;
  const match = pattern.exec(tokenizer.input);
  tokenizer.p += match?.[0].length ?? 0;
  return match;
}

function readExitCode(tokenizer: Tokenizer): Value {
  const [, output, dotted, , quoted] = take(tokenizer, EXIT_CODE) ?? [];
  if (!output) return undefined;
  return new Tokenizer(`${output} | ${EXIT_CODE_FILTER}: "${dotted ?? quoted}"`).readFilteredValue();
}

function readMemoryCall(tokenizer: Tokenizer): Value {
  const method = take(tokenizer, MEMORY_CALL)?.[1];
  if (!method) return undefined;
  const args: string[] = [];
  do {
    const start = tokenizer.p;
    if (tokenizer.readValue()) args.push(tokenizer.input.slice(start, tokenizer.p));
  } while (take(tokenizer, /\s*,/y));
  tokenizer.assert(take(tokenizer, /\s*\)/y), 'expected ")"');
  const [first = '""', namespace = '""'] = args;
  const filter = `memory_${method === 'getAll' ? 'all' : method}`;
  const call = new Tokenizer(`${first} | ${filter}: ${namespace}`).readFilteredValue();

  // The class of a property access is not exported, so the members after the call are read after an empty text.
  const rest = new Tokenizer(`""${tokenizer.input.slice(tokenizer.p, tokenizer.N)}`);
  const access = rest.readValue();
  tokenizer.p += rest.p - '""'.length;
  return TypeGuards.isPropertyAccessToken(access) ? Object.assign(access, { variable: call }) : call;
}
