import { indexOf, numbersIn, range, sitesIn } from './rig.js';

// In `home`, the function runs from the line with FROM to the line with TO, and BODY stands for 13 statements.
const CASES = [
  {
    home: [
      'src/cart.ts',
      'export class Cart {\n  size = 0;\n\n  async totalPrice(a: number) { // FROM\n    BODY;\n  } // TO\n\n  other() {}\n}',
    ],
    user: [
      'src/pay.tsx',
      "import { Cart } from './cart.js';\n// totalPrice()\nexport const Pay = (cart: Cart) => {\n  return <b>{cart.totalPrice(1)}</b>;\n};",
    ],
    site: 'Cart.totalPrice src/pay.tsx Pay',
  },
  {
    home: [
      'lib/cart.js',
      'const a = 1;\nmodule.exports = {\n  totalPrice(a) { // FROM\n    BODY;\n  }, // TO\n  other() {},\n};',
    ],
    user: [
      'pay.js',
      "const cart = require('./lib/cart');\nfunction pay() {\n  return `${cart.totalPrice(1)}`;\n}",
    ],
    site: 'totalPrice pay.js pay',
  },
  {
    home: [
      'shop/cart.py',
      'import os\n\n@cache # FROM\ndef total(a):\n    BODY\n    return 1 # TO\n\ndef other():\n    pass',
    ],
    user: [
      'shop/pay.py',
      'from .cart import total\n\nclass Till:\n    def pay(self):\n        """total(2)"""\n        return total(1)',
    ],
    site: 'total shop/pay.py Till.pay',
  },
  {
    home: ['cart/cart.go', 'package cart\n\nfunc Total(a int) { // FROM\n\tBODY\n} // TO\n\nfunc other() {}'],
    user: [
      'pay/pay.go',
      'package pay\n\nimport (\n\t"example.com/shop/cart"\n)\n\nfunc (t *Till) Pay() {\n\tcart.Total(1)\n}',
    ],
    site: 'Total pay/pay.go Till.Pay',
  },
  {
    home: [
      'src/main/java/shop/Cart.java',
      'package shop;\n\npublic class Cart {\n  @Override // FROM\n  public void total(int a) {\n    BODY;\n  } // TO\n  void other() {}\n}',
    ],
    user: [
      'src/main/java/pay/Till.java',
      'package pay;\nimport shop.Cart;\nclass Till {\n  void pay(Cart cart) {\n    cart.total(1);\n  }\n}',
    ],
    site: 'Cart.total src/main/java/pay/Till.java Till.pay',
  },
  {
    home: [
      'src/cart.rs',
      "pub struct Cart;\n\nimpl Cart {\n    pub fn total<'a>(&'a self) { // FROM\n        BODY;\n    } // TO\n    fn other() {}\n}",
    ],
    user: [
      'src/pay.rs',
      "use crate::cart::Cart;\n\npub(crate) fn pay<'a>(cart: &'a Cart) {\n    cart.total();\n}",
    ],
    site: 'Cart.total src/pay.rs pay',
  },
  {
    home: [
      'cart.c',
      '#include "cart.h"\n\nint // FROM\ntotal(int a)\n{\n\tBODY;\n} // TO\n\nvoid other(void) {}',
    ],
    user: ['pay.c', '#include "cart.h"\n\nstatic int *pay(void)\n{\n#ifdef A\n\ttotal(1);\n#endif\n}'],
    site: 'total pay.c pay',
  },
  {
    home: [
      'src/cart.cpp',
      'namespace shop {\n\nvoid Cart::totalPrice(int a) { // FROM\n  BODY;\n} // TO\n\n}',
    ],
    user: [
      'app/pay.cc',
      '#include "shop/cart.hpp"\n\nvoid Till::pay(Cart* cart) {\n  cart->totalPrice(1);\n}',
    ],
    site: 'Cart.totalPrice app/pay.cc Till.pay',
  },
  {
    home: [
      'lib/cart.rb',
      'class Cart\n  def total_price(a) # FROM\n    BODY\n  end # TO\n\n  def other\n  end\nend',
    ],
    user: [
      'app/till.rb',
      "require_relative '../lib/cart'\nclass Till\n  def pay\n    @cart.total_price 1\n  end\nend",
    ],
    site: 'Cart.total_price app/till.rb Till.pay',
  },
  {
    home: [
      'src/Shop/Cart.php',
      '<?php\nclass Cart\n{\n    public function total($a) // FROM\n    {\n        BODY;\n    } // TO\n}',
    ],
    user: ['src/pay.php', '<?php\nuse App\\Shop\\Cart;\nfunction pay(Cart $cart) {\n    $cart->total(1);\n}'],
    site: 'Cart.total src/pay.php pay',
  },
  {
    home: [
      'Shop/Cart.cs',
      'namespace Shop\n{\n  public class Cart\n  {\n    [Pure] // FROM\n    public async Task<int> TotalPrice(int a)\n    {\n      BODY;\n    } // TO\n  }\n}',
    ],
    user: [
      'Pay/Till.cs',
      'using App.Shop;\nclass Till\n{\n  void Pay()\n  {\n    cart.TotalPrice(1);\n  }\n}',
    ],
    site: 'Cart.TotalPrice Pay/Till.cs Till.Pay',
  },
  {
    home: ['shop/Cart.kt', 'package shop\n\nsuspend fun total( // FROM\n  a: Int,\n) {\n  BODY\n} // TO'],
    user: ['shop/Till.kt', 'package shop\n\nfun pay() {\n  total(1)\n}'],
    site: 'total shop/Till.kt pay',
  },
  {
    home: [
      'Shop/Cart.swift',
      'extension Cart {\n  public func totalPrice(a: Int) { // FROM\n    BODY\n  } // TO\n}',
    ],
    user: ['Shop/Till.swift', 'func pay() {\n  print("\\(cart.totalPrice)")\n}'],
    site: 'Cart.totalPrice Shop/Till.swift pay',
  },
  {
    home: ['bin/cart.sh', 'set -e\n\ntotal() { # FROM\n  BODY\n} # TO'],
    user: ['bin/pay.sh', '. ./cart.sh\npay() {\n  total 1\n}'],
    site: 'total bin/pay.sh pay',
  },
];

test.each(CASES)(
  '$home.0: the whole function, its caller and the dependency',
  async ({ home, user, site }) => {
    const version = (middle) =>
      `${home[1]}\n`.replace(/^(.*)BODY(.*)$/m, (_, indent, end) =>
        range(1, 13)
          .map((n) => `${indent}step(${n === 7 ? middle : n})${end}`)
          .join('\n'),
      );
    const { files, index } = await indexOf(
      { [home[0]]: version(7), [user[0]]: `\n${user[1]}\n`, 'notes.md': 'total(1) totalPrice(1)\n' },
      { [home[0]]: version(70), [user[0]]: `${user[1]}\n` },
    );
    const file = files.find(({ filename }) => filename === home[0]);
    const { rows, callSites } = await index.contextFor([file], 5000);
    const lineOf = (mark) =>
      version(70)
        .split('\n')
        .findIndex((line) => line.includes(mark)) + 1;

    expect(numbersIn(rows.get(file))).toEqual(range(lineOf('FROM'), lineOf('TO')));
    expect(sitesIn(callSites)).toEqual([site]);
    expect(Object.fromEntries(await index.dependencies())).toEqual({ [home[0]]: [], [user[0]]: [home[0]] });
  },
);

describe('breaksSyntax', () => {
  const FILES = {
    'a.ts': '\ufefffunction f(a) {\r\n  return a;\r\n}\r\n',
    'a.jsx': 'function f(a) {\n  return a;\n}\n',
    'a.py': 'def f(a):\n    return a\n',
    'a.go': 'package a\nfunc f() {\n\tg()\n}\n',
    'A.java': 'class A {\n  int a = 1;\n}\n',
    'a.rs': 'fn f() {\n    g();\n}\n',
    'a.c': 'void f() {\n  g();\n}\n',
    'a.json': '{\n  "a": 1\n}\n',
    'broken.json': '{\n  "a": 1,\n}\n',
    'a.rb': 'def f\n  g\nend\n',
  };
  let index;
  beforeAll(async () => ({ index } = await indexOf(FILES, { 'other.md': 'text\n' })));

  test.each([
    ['a.ts', 2, '  return a ?? 1;', false],
    ['a.ts', 2, '', false],
    ['a.ts', 2, '  return a;\n}', true],
    ['a.ts', 2, '  const b = ;', true],
    ['a.ts', 2, '  return a.filter((b): b is string => b);', false],
    ['a.ts', 9, '}', false],
    ['a.jsx', 2, '  return <b>{a}</b>;', false],
    ['a.py', 2, '    if a\n        return a', true],
    ['a.py', 2, 'return a', true],
    ['a.py', 2, '    yield', false],
    ['a.go', 3, '\tfor range 3 {\n\t}', false],
    ['a.go', 3, '\tif a {', true],
    ['A.java', 2, '  int a = 1', true],
    ['a.rs', 2, '    let Some(a) = g() else { return };', false],
    ['a.rs', 2, '    g(;', true],
    ['a.c', 2, '  list_for_each(a, struct b *) { g(); }', false],
    ['a.c', 2, '  if (a) {', true],
    ['a.json', 2, '  "a": 1,', true],
    ['a.json', 2, '  "a": 2', false],
    ['broken.json', 2, '  "a": 2,', false],
    ['a.rb', 2, '  g(', false],
    ['missing.ts', 1, '}', false],
  ])('%s line %i as %j: %s', async (path, line, replacement, breaks) => {
    expect(await index.breaksSyntax(path, line, line, replacement)).toBe(breaks);
  });
});
