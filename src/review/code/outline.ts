/** Lists a file's top-level statements and the members of its types, from a syntax tree or from indentation. */
import type { SyntaxNode } from '@lezer/common';
import { lineFinder } from '../../lib/util/text.js';
import { errorsIn, IN_STRING, parse, type Source } from './languages.js';

/** An outline has a type before its members, and nothing from inside a function. Lines count from 1. */
export interface Block {
  /** A `scope` only groups others: a namespace, an `impl` or a test suite. */
  kind: 'function' | 'type' | 'value' | 'scope' | 'statement';
  name?: string;
  /** The type or object that this is a member of. */
  owner?: string;
  first: number;
  last: number;
  /** The last line of the signature. */
  headerEnd: number;
}

const MAX_DEPTH = 8;

/** The innermost block at each line, by line number. */
export function blocksByLine(outline: Block[]): (Block | undefined)[] {
  const blocks: (Block | undefined)[] = [];
  for (const block of outline) for (let line = block.first; line <= block.last; line++) blocks[line] = block;
  return blocks;
}

export async function outlineOf(source: Source): Promise<Block[]> {
  const text = source.lines.join('\n');
  const tree = source.isPartial ? undefined : await parse(source.language, text);
  if (!tree) return outlineByIndentation(source);
  const findLine = lineFinder(text);
  const lineAt = (offset: number): number => findLine(offset).index + 1;
  const parsed = outlineOfTree(tree.topNode, text, lineAt);
  const errorLines = errorsIn(tree).map(lineAt);
  if (errorLines.length === 0) return parsed;

  // After an error the parser may end a block too early or too late, so indentation decides around it.
  const indented = outlineByIndentation(source);
  const isDoubtful = new Uint8Array(source.lines.length + 2);
  const touchesDoubt = ({ first, last }: Block): boolean => isDoubtful.subarray(first, last + 1).includes(1);
  for (const line of errorLines) isDoubtful[line] = 1;
  for (const outline of [indented, parsed, indented])
    for (const { first, last } of outline.filter(touchesDoubt)) isDoubtful.fill(1, first, last + 1);
  return [...parsed.filter((block) => !touchesDoubt(block)), ...indented.filter(touchesDoubt)].sort(
    (a, b) => a.first - b.first || b.last - a.last,
  );
}

// The names of nodes in all six grammars.
const WRAPPER =
  /^(ExportDeclaration|AmbientDeclaration|DecoratedStatement|AttributeItem|TemplateDeclaration)$/;
const FUNCTION =
  /^((Ambient)?Function(Declaration|Definition|Decl|Item)|Method(Declaration|Decl|Type|Elem)|ConstructorDeclaration|MacroDefinition)$/;
const FUNCTION_VALUE = /^(ArrowFunction|FunctionExpression)$/;
const TYPE =
  /^((Class|Interface|Enum|Record|TypeAlias|Alias|AnnotationType)Declaration|Class(Definition|Expression)|Type(Spec|Definition)|(Struct|Enum|Union|Trait|Type)Item|(Class|Struct|Union|Enum)Specifier)$/;
const SCOPE = /^(Namespace(Declaration|Definition)|LinkageSpecification|ImplItem|ModItem|ForeignModItem)$/;
const VALUE =
  /^((Variable|Property|Field|Constant)?Declaration|Property(Type)?|AssignStatement|(Const|Var)Spec|FieldDecl|(Const|Static)Item|EnumConstant|EnumVariant|Enumerator)$/;
const GO_GROUP = /^((Type|Const|Var)Decl|SpecList)$/;
const BODY = /Body$|^(Block|CompoundStatement|ObjectType|ObjectExpression|\w*DeclarationList|Enum\w+List)$/;
const NAME =
  /^((Variable|Type|Property|PrivateProperty)?Definition|DefName|FieldName|(Bound|Field)?Identifier|DestructorName)$/;
const NOT_A_STATEMENT = /Comment$|^(Import|Use|Package|Access)|^[^A-Z]/;
const SUITE = /^(describe|suite|context|define|test\.describe)\b|^[(!;]+\s*(async\s*)?(function\b|\()/;

function childrenOf(node: SyntaxNode | null | undefined): SyntaxNode[] {
  const children: SyntaxNode[] = [];
  for (let child = node?.firstChild; child; child = child.nextSibling) children.push(child);
  return children;
}

const childLike = (node: SyntaxNode | undefined, name: RegExp): SyntaxNode | undefined =>
  childrenOf(node).find((child) => name.test(child.name));

function nameNodeOf(node: SyntaxNode): SyntaxNode | undefined {
  const declarator = childLike(node, /Declarator$/);
  if (declarator) return nameNodeOf(declarator);
  const named = childLike(node, NAME) ?? childLike(node, /^ScopedIdentifier$/)?.lastChild;
  if (named) return named;
  if (node.name === 'TypeDefinition')
    return node.getChildren('TypeIdentifier').at(-1) ?? node.getChild('VariableName') ?? undefined;
  if (node.name === 'ImplItem') {
    const type = childrenOf(node).findLast((child) => /^(TypeIdentifier|GenericType)$/.test(child.name));
    return type?.firstChild ?? type;
  }
  return childLike(node, /^(VariableName|TypeIdentifier)$/);
}

function outlineOfTree(top: SyntaxNode, text: string, lineAt: (offset: number) => number): Block[] {
  const outline: Block[] = [];
  const textOf = (node: SyntaxNode | null | undefined): string | undefined =>
    node ? text.slice(node.from, node.to) : undefined;

  function describe(node: SyntaxNode): Pick<Block, 'kind' | 'name' | 'owner'> & { body?: SyntaxNode } {
    const start = text.slice(node.from, Math.min(node.to, node.from + 200));
    const expression = node.name === 'ExpressionStatement' ? node.firstChild : undefined;
    if (expression && SUITE.test(start)) {
      let inner: SyntaxNode | undefined = expression;
      while (inner && !FUNCTION_VALUE.test(inner.name))
        inner =
          childLike(inner, FUNCTION_VALUE) ??
          childLike(inner, /^Parenthesized/) ??
          childLike(inner, /^(ArgList|CallExpression)$/);
      if (inner) return { kind: 'scope', body: childLike(inner, BODY) };
    }
    if (node.name === 'PreprocDirective')
      return { kind: 'value', name: /^#\s*define\s+(\w+)/.exec(start)?.[1] };
    if (node.name === 'ObjectExpression') return { kind: 'scope', body: node };

    const assignment = expression?.name === 'AssignmentExpression' ? expression : undefined;
    const holder = assignment ?? node;
    const name = textOf(assignment ? assignment.firstChild?.lastChild : nameNodeOf(node));
    const body = childLike(holder, BODY);
    if (SCOPE.test(node.name))
      return { kind: 'scope', name: node.name === 'ImplItem' ? name : undefined, body };
    if (TYPE.test(node.name))
      return {
        kind: 'type',
        name,
        body: body ?? childLike(childLike(node, /^(Struct|Interface)Type$|Specifier$/), BODY),
      };
    if (FUNCTION.test(node.name) || FUNCTION_VALUE.test(node.name))
      return { kind: 'function', name, body, owner: receiverIn(start) };
    if (!assignment && !VALUE.test(node.name)) return { kind: 'statement' };
    const value = childLike(holder, FUNCTION_VALUE);
    if (value) return { kind: 'function', name, body: value.lastChild ?? undefined };
    if (childLike(node, /^(ParamList|FunctionDeclarator)$/)) return { kind: 'function', name, body };
    return name === 'exports' ? { kind: 'scope', body } : { kind: 'value', name, body };
  }

  function visit(parent: SyntaxNode | undefined, owner: string | undefined, depth: number): void {
    for (const outer of depth > MAX_DEPTH ? [] : childrenOf(parent)) {
      if (NOT_A_STATEMENT.test(outer.name)) continue;
      if (GO_GROUP.test(outer.name) || outer.name === 'EnumBodyDeclarations') {
        visit(outer, owner, depth + 1);
        continue;
      }
      const inner =
        WRAPPER.test(outer.name) && childrenOf(outer).findLast((child) => /^[A-Z]/.test(child.name));
      const { kind, name, owner: receiver, body } = describe(inner || outer);
      // The entries of an object are data, unless they are functions.
      if (parent?.name === 'ObjectExpression' && kind !== 'function') continue;
      const first = lineAt(outer.from);
      const last = lineAt(outer.from + text.slice(outer.from, outer.to).trimEnd().length - 1);
      const headerEnd = body ? lineAt(body.from) : kind === 'function' ? last : first;
      outline.push({ kind, name, owner: receiver ?? owner, first, last, headerEnd });
      // Members on the line of their type would hide the type from `blocksByLine`.
      if (kind !== 'function' && last > first) visit(body, name ?? owner, depth + 1);
    }
  }

  visit(top, undefined, 0);
  return outline;
}

/** Go and C++ define a method outside its type. */
const receiverIn = (header: string): string | undefined =>
  (/^func \((?:\w+ )?\*?(\w+)/.exec(header) ?? /^[^(=]*?\b([A-Z]\w*)::~?\w+\(/.exec(header))?.[1];

/** Such lines say nothing about the nesting: preprocessor conditions, labels and the inside of a string. */
const UNINDENTED = new RegExp(
  `^(${IN_STRING}|#\\s*(if|el|endif|pragma|region|endregion)|\\s*(public|private|protected):?\\s*$|(?!else|try|finally|except)\\w+:\\s*$)`,
);
const CONTINUATION =
  /^([{}\])>]|(end|fi|done|esac|else|elsif|elif|except|rescue|ensure|catch|finally|where)\b)/;
const ANNOTATION = /^(@[\w.]+(\(.*)?$|#?\[[A-Za-z]|template\s*<.*>$)/;
const IMPORT = /^(import|from|package|(pub\S* )?use|using|require\w*|include|#\s*include)\b/;
const CONTROL =
  /^(if|else|elif|for|foreach|while|switch|case|return|throw|new|await|try|catch|do|with|unless|until|assert|echo|print|raise)\b/;
const MODIFIERS = String.raw`^(?:(?:@?[a-z]\w*(?:\(\w+\))?|@\w+|"")\s+)*?`;
const declaration = (rest: RegExp): RegExp => new RegExp(MODIFIERS + rest.source);

/** The first that matches a block's first line tells what the block is. The first group is its name. */
const DECLARATIONS: [Block['kind'], RegExp][] = [
  [
    'function',
    declaration(
      /(?:defp?|fn|fun|func|function|sub)\b[\s*&]*(?:\([^)]*\)\s*(?=\w+[([])|<[^>]*>\s*)?(?:\w+[.:])*([\w$]+)/,
    ),
  ],
  ['scope', declaration(/impl\b(?:<[^>]*>)?\s+(?:.*\sfor\s+)?(\w+)/)],
  ['scope', declaration(/extension\s+(\w+)/)],
  [
    'scope',
    declaration(
      /(?:namespace|mod|companion object|extern "" \{)(?:\s|$)|^(?:RSpec\.)?(?:describe|context)\b|^(?:module\.exports =|export default) \{|^(?:const|var|type) \($|^class << /,
    ),
  ],
  [
    'type',
    declaration(
      /(?:class|interface|struct|enum|trait|object|protocol|record|union|module|defmodule|contract|type|typealias)\s+(?:class\s+|struct\s+)?(?:\w+(?:::|\.))*([\w$]+)(?![\w$]|[\s*]+\w+\s*[(=;])/,
    ),
  ],
  [
    'function',
    declaration(
      /(?:(?:const|let|var)\s+|(?:module\.)?exports\.)?([\w$]+)\s*(?::[^=]+)?=\s*(?:async\s*)?(?:function\b|(?:<.*>)?\((?:$|.*=>)|[\w$]+\s*=>)/,
    ),
  ],
  ['value', declaration(/(?:const|let|var|val|#\s*define)\s+(?:mut\s+)?([\w$]+)(?![\w$]|[\s*]+\w+\s*[(=;])/)],
  ['function', /^(?:[\w<>[\],.?:*&@ ]*[\w>\]?*&:][ *&:]+)([\w$]+)\s*(?:<[^()]*>)?\(/],
  ['value', /^(?:[\w<>[\],.?*& ]*[ *&])?([\w$]+)\??\s*(?::[^=]+)?(?:=(?!=)|\{ get)/],
];

function describeHeader(header: string, isDefinition: boolean): Pick<Block, 'kind' | 'name'> {
  if (CONTROL.test(header)) return { kind: 'statement' };
  for (const [kind, pattern] of DECLARATIONS) {
    const match = pattern.exec(header);
    if (match) return { kind, name: match[1] };
  }
  // Without a keyword or a type, only its body or its place tells a definition from a call.
  const name = isDefinition
    ? /^([\w$]+)\s*(?:<[^()]*>)?\((?!"|.*(?:=>|function\b.*) \{$)/.exec(header)?.[1]
    : undefined;
  return { kind: name ? 'function' : 'statement', name };
}

/** Needs no grammar and is many times faster than a parse, but relies on the code being indented. */
export function outlineByIndentation({ code, language: { family } }: Source): Block[] {
  const outline: Block[] = [];
  const indents = code.map((line) => (UNINDENTED.test(line) ? -1 : line.search(/\S/)));
  const textAt = (index: number): string => code[index]?.trim().slice(0, 200) ?? '';

  function endOf(start: number, limit: number): number {
    const own = indents[start] ?? 0;
    let end = start;
    // The content of a namespace is often not indented, so a brace after a finished block is the namespace's.
    const closesOuter = (index: number): boolean =>
      textAt(index).startsWith('}') && indents[end] === own && /[;}]$/.test(textAt(end));
    for (let index = start + 1; index < limit; index++) {
      const indent = indents[index] ?? -1;
      if (indent > own || code[index]?.startsWith(IN_STRING)) end = index;
      else if (indent === own && CONTINUATION.test(textAt(index)) && !closesOuter(index)) end = index;
      else if (indent >= 0) break;
    }
    return end;
  }

  /** The header goes on while its parentheses are open, and takes in a brace on the next line. */
  function headerEndOf(start: number, end: number): number {
    let [index, open] = [start, 0];
    for (; index < end; index++) {
      open += textAt(index).split('(').length - textAt(index).split(')').length;
      if (open <= 0 || /=> \{$/.test(textAt(index))) break;
    }
    return index < end && textAt(index + 1) === '{' ? index + 1 : index;
  }

  function visit(from: number, limit: number, owner: string | undefined, depth: number): void {
    let annotated: number | undefined;
    for (let start = from; start < limit; start++) {
      const header = textAt(start);
      if ((indents[start] ?? -1) < 0 || CONTINUATION.test(header)) continue;
      const end = endOf(start, limit);
      // In C a return type can have a line of its own.
      if (ANNOTATION.test(header) || (family === 'c' && end === start && /^[\w *&:<>]+$/.test(header)))
        annotated ??= start;
      else if (!IMPORT.test(header)) {
        const headerEnd = headerEndOf(start, end);
        const hasBody = end > headerEnd && textAt(headerEnd).endsWith('{');
        const isMember = owner !== undefined && (family === 'javascript' || family === 'go');
        const { kind, name } = describeHeader(
          header,
          hasBody || isMember || (family === 'c' && annotated !== undefined),
        );
        // Node 20 is many times slower to build and to read an object that starts with a spread.
        outline.push({
          kind,
          name,
          owner: receiverIn(header) ?? owner,
          first: (annotated ?? start) + 1,
          last: end + 1,
          headerEnd: headerEnd + 1,
        });
        annotated = undefined;
        if ((kind === 'type' || kind === 'scope') && depth < MAX_DEPTH)
          visit((header.endsWith(' (') ? start : headerEnd) + 1, end + 1, name ?? owner, depth + 1);
      }
      start = end;
    }
  }

  visit(0, code.length, undefined, 0);
  return outline;
}
