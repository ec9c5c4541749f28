/** Reads a workflow file with GitHub's own parser, and evaluates its expressions with GitHub's own evaluator. */
import { data, Evaluator, Lexer, Parser } from '@actions/expressions';
import {
  convertWorkflowTemplate,
  isBasicExpression,
  isMapping,
  isSequence,
  NoOperationTraceWriter,
  parseWorkflow,
} from '@actions/workflow-parser';
import { convertToIfCondition } from '@actions/workflow-parser/model/converter/if-condition';

/** `status` has the answers of `success()`, `failure()` and the like. */
function evaluate(expression, { status = {}, ...contexts }) {
  const functions = Object.entries(status).map(([name, answer]) => ({
    name,
    minArgs: 0,
    maxArgs: 0,
    call: () => new data.BooleanData(answer),
  }));
  const tree = new Parser(new Lexer(expression).lex().tokens, Object.keys(contexts), functions).parse();
  const values = JSON.parse(JSON.stringify(contexts), data.reviver);
  const result = new Evaluator(tree, values, new Map(functions.map((each) => [each.name, each]))).evaluate();
  return JSON.parse(JSON.stringify(result, data.replacer));
}

function plain(context, token) {
  if (isBasicExpression(token)) return (contexts) => evaluate(token.expression, contexts);
  if (isSequence(token)) return [...token].map((item) => plain(context, item));
  if (!isMapping(token)) return token.value ?? null;
  return Object.fromEntries(
    [...token].map(({ key: { value: key }, value }) => [
      key,
      plain(context, key === 'if' ? convertToIfCondition(context, value) : value),
    ]),
  );
}

/** The workflow as plain data, with a function in place of each expression. Throws if GitHub would refuse it. */
export async function readWorkflow(content) {
  const { context, value } = parseWorkflow({ name: 'workflow.yml', content }, new NoOperationTraceWriter());
  if (value) await convertWorkflowTemplate(context, value);
  const errors = context.errors.getErrors().map(({ message }) => message);
  if (errors.length > 0) throw new Error(errors.join('\n'));
  return plain(context, value);
}

/** A part of a workflow with its expressions evaluated. */
export function expand(part, contexts) {
  if (typeof part === 'function') return part(contexts);
  if (Array.isArray(part)) return part.map((item) => expand(item, contexts));
  if (part === null || typeof part !== 'object') return part;
  return Object.fromEntries(Object.entries(part).map(([key, value]) => [key, expand(value, contexts)]));
}
