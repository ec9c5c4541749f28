import { renderText } from '../../../src/config/lang/templates.js';
import { scopeOf } from './template-scope.js';

test.each([
  '{% for a in (1..3000) %}{% for b in (1..3000) %}{% for c in (1..3000) %}{{ item.x }}{% endfor %}{% endfor %}{% endfor %}',
  '{% tablerow a in (1..3000) %}{% tablerow b in (1..3000) %}{{ item.x }}{% endtablerow %}{% endtablerow %}',
  '{% for a in (1..3000) %}{{ (1..900000) | find_exp: "n", "item.x" }}{% endfor %}',
  '{% for a in (1..900000) %}{% readfile "a" %}{{ item.x }}{% endfor %}',
])('the event loop turns during %s', async (source) => {
  // The template runs until a callback has had its turn.
  let hasTurned = false;
  let immediate;
  const item = {
    get x() {
      immediate ??= setImmediate(() => (hasTurned = true));
      if (hasTurned) throw new Error('The loop turned');
      return undefined;
    },
  };
  const scope = { ...scopeOf({ item }), readFile: async () => '' };
  await expect(renderText(source, scope)).rejects.toThrow('The loop turned');
});
