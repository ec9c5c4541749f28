/** Sets up QuickJS on the worker thread, and runs one script at a time in it. */
import { QuickJSFFI } from '@jitl/quickjs-wasmfile-release-sync/ffi';
import { isUtf8 } from 'node:buffer';
import {
  newQuickJSWASMModuleFromVariant,
  newVariant,
  type QuickJSContext,
  type QuickJSHandle,
  type QuickJSSyncVariant,
} from 'quickjs-emscripten-core';
import { requireAsset } from '../../../lib/os/assets.js';
import { messageOf, parseJson, toList } from '../../../lib/util/values.js';
import { compile } from './compile.js';
import {
  createBridge,
  createListProxy,
  createRecordProxy,
  createRunner,
  type NativeFunctions,
} from './guest/bridge.js';
import { addHelpers, addIntl, addTextMethods, addWebFunctions } from './guest/globals.js';
import { handleLocaleCall, INTL_METHODS, LOCALE_METHODS } from './locale.js';
import { JavaScriptError, SPECIAL_VALUE_KEY, type ScriptOutcome, type ScriptTask } from './protocol.js';
import { CappedMemory, MEMORY_LIMIT_MIB, withoutOptimizer } from './wasm.js';

interface Interpreter {
  run(task: ScriptTask): { outcome: ScriptOutcome; reusable: boolean };
  /** Restores the state from before the first script. */
  reset(): void;
}

/** The build copies the loader and its .wasm file unchanged. A bundled loader could not find that file. */
const VARIANT: QuickJSSyncVariant = {
  type: 'sync',
  importFFI: async () => QuickJSFFI,
  importModuleLoader: async () => requireAsset('quickjs/emscripten-module.cjs'),
};

const STACK_BYTES = 1024 * 1024;
const SCRIPT_FILE = 'script.js';
const SCRIPT_FRAME = /\bscript\.js:(\d+)/;

const OUT_OF_MEMORY = `The script ran past its memory limit of ${MEMORY_LIMIT_MIB} MiB.`;
const TOO_DEEP = 'The script ran past its stack limit: its recursion is too deep or has no end.';
const NEVER_SETTLES = 'The script waits for a promise that can never settle.';
const UNPRINTABLE_ERROR = 'The script threw a value that cannot be shown.';

/** QuickJS handles are never disposed of here: `reset` frees all that a script allocated. */
export async function startInterpreter(callHost: NativeFunctions['callHost']): Promise<Interpreter> {
  const memory = new CappedMemory();
  const quickJs = await withoutOptimizer(() =>
    newQuickJSWASMModuleFromVariant(newVariant(VARIANT, { wasmMemory: memory })),
  );
  const runtime = quickJs.newRuntime({ maxStackSizeBytes: STACK_BYTES });
  const context = runtime.newContext();

  function failure(message: string, stack = ''): ScriptOutcome {
    const line = Number(SCRIPT_FRAME.exec(stack)?.[1]) || undefined;
    if (memory.exhausted || /^InternalError: (?:out of memory|string too long)/.test(message)) {
      return { kind: 'failed', message: OUT_OF_MEMORY, line, isLimit: true };
    }
    const overflowed = /^(?:InternalError|SyntaxError): stack overflow|^Maximum call stack/.test(message);
    return { kind: 'failed', message: overflowed ? TOO_DEEP : message, line, isLimit: overflowed };
  }

  const natives = createNativesObject(context, {
    callHost,
    callLocale: handleLocaleCall,
    random: Math.random,
    toBase64: (json) => Buffer.from(String(JSON.parse(json))).toString('base64'),
    fromBase64: (json) => JSON.stringify(decodeBase64(String(JSON.parse(json)))),
  });
  const setUp = context.evalCode(PRELUDE, 'prelude.js', { type: 'global' }).unwrap();
  const runner = context.callFunction(setUp, context.undefined, natives).unwrap();

  function execute({ source, names, preloaded }: ScriptTask): ScriptOutcome {
    const script = context.evalCode(compile(source, names), SCRIPT_FILE, { type: 'global' });
    if (script.error) {
      const error = context.dump(script.error);
      return failure(`${error?.name}: ${error?.message}`, error?.stack);
    }
    const scope = [JSON.stringify(names), preloaded].map((json) => context.newString(json));
    const promise = context.callFunction(runner, context.undefined, script.value, ...scope).unwrap();
    runtime.executePendingJobs();
    const state = context.getPromiseState(promise);
    if (state.type === 'pending') return failure(NEVER_SETTLES);
    if (state.type === 'fulfilled') return { kind: 'returned', json: context.getString(state.value) };
    const [message = UNPRINTABLE_ERROR, stack] = toList(parseJson(context.getString(state.error))).map(
      String,
    );
    return failure(message, stack);
  }

  return {
    reset: memory.snapshot(),
    run(task) {
      try {
        return { outcome: execute(task), reusable: !memory.isTooLargeToReuse };
      } catch (error) {
        if (error instanceof JavaScriptError) {
          return { outcome: { kind: 'failed', message: error.message, line: error.line }, reusable: true };
        }
        // An exception that unwinds through WebAssembly leaves its stack pointer corrupt.
        return { outcome: failure(messageOf(error)), reusable: false };
      }
    },
  };
}

function createNativesObject(context: QuickJSContext, natives: NativeFunctions): QuickJSHandle {
  const object = context.newObject();
  for (const [name, native] of Object.entries(natives)) {
    const handle = context.newFunction(name, (...args) => {
      const result: unknown = native(...args.map((arg) => context.getString(arg)));
      if (typeof result === 'number') return context.newNumber(result);
      return typeof result === 'string' ? context.newString(result) : undefined;
    });
    context.setProp(object, name, handle);
  }
  return object;
}

/** Bytes that are not UTF-8 come back one character each, as from the standard `atob`. */
function decodeBase64(encoded: string): string {
  const bytes = Buffer.from(encoded, 'base64');
  return bytes.toString(isUtf8(bytes) ? 'utf8' : 'latin1');
}

/** The source of a function that sets up a QuickJS context: it takes `NativeFunctions` and returns a `ScriptRunner`. */
const PRELUDE = `(natives) => {
  const bridge = (${createBridge})(natives, ${JSON.stringify(SPECIAL_VALUE_KEY)}, (${addTextMethods})(), ${createRecordProxy}, ${createListProxy});
  (${addHelpers})();
  (${addWebFunctions})(natives, bridge);
  (${addIntl})(bridge, ${JSON.stringify(INTL_METHODS)}, ${JSON.stringify(LOCALE_METHODS)});
  return (${createRunner})(bridge);
}`;
