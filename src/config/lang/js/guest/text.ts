/**
 * A command's output is parsed when it is JSON, yet its script may have been written for text. This lets both
 * readings work, and returns the function that gives an object or array its text.
 */
export function addTextMethods(): (value: object, text: string) => void {
  // Not the HTML methods: `output.link` and `output.fixed` have to stay undefined when the data lacks them.
  const methods = [
    ...['at', 'charAt', 'charCodeAt', 'codePointAt', 'slice', 'substr', 'substring', 'split'],
    ...['includes', 'indexOf', 'lastIndexOf', 'startsWith', 'endsWith', 'match', 'matchAll', 'search'],
    ...['trim', 'trimStart', 'trimEnd', 'padStart', 'padEnd', 'toLowerCase', 'toUpperCase'],
    ...['concat', 'normalize', 'repeat', 'replace', 'replaceAll'],
  ];
  const texts = new WeakMap<object, string>();

  const add = (target: object, key: PropertyKey, value: unknown): object =>
    Object.defineProperty(target, key, { value, writable: true, configurable: true });

  // String methods convert their receiver to text, so they work unchanged on anything.
  function lendMethods(target: object): object {
    for (const name of methods) if (!(name in target)) add(target, name, Reflect.get(String.prototype, name));
    return target;
  }

  function textual(base: object): object {
    const prototype = lendMethods(Object.create(base));
    for (const key of ['toString', Symbol.toPrimitive]) {
      add(prototype, key, function (this: object) {
        return texts.get(this);
      });
    }
    return prototype;
  }

  lendMethods(Number.prototype);
  lendMethods(Boolean.prototype);

  const { parse } = JSON;
  JSON.parse = (text: unknown, reviver) =>
    typeof text === 'object' && text !== null && !(text instanceof String)
      ? text
      : parse(text as string, reviver);

  const textualArray = textual(Array.prototype);
  const textualObject = textual(Object.prototype);
  return (value, text) => {
    texts.set(value, text);
    Object.setPrototypeOf(value, Array.isArray(value) ? textualArray : textualObject);
  };
}
