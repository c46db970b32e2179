import * as fc from "fast-check";
import { COVARIANCE, NAMED_KERNELS } from "../../kernels/catalogue.ts";
import { parseKernel } from "../../kernels/expression.ts";
import * as c from "../../mod.ts";
import * as t from "../../tensor.ts";
import { assertClose, assertEquals, assertMatch, assertThrows } from "../assert.ts";
import { randomTensor } from "../numbers.ts";

const KERNELS = [
  ...Object.values(NAMED_KERNELS).map(([create]) => create({})),
  c.sumOf(c.productOf(c.periodic({ period: 0.7 }), c.linear({ origin: 1 })), c.matern12()),
  c.changePoint(c.arcCosine({ order: 0 }), c.arcCosine({ order: 2 })),
  c.gibbs({ stretch: t.sin }),
  c.onColumns(c.rbf(), [0]),
  c.transformed(c.matern32(), t.cos),
  c.fourierFeatures(c.rbf(), { key: c.key(0), count: 64 }),
];

for (const k of KERNELS) {
  Deno.test(`${k.kind} is positive semidefinite in any dimension, and its diagonal is its matrix's`, async () => {
    const check = t.compile((x: t.Tensor) => {
      const K = c.kernel(k, x);
      const L = t.cholesky(t.addToDiagonal(K, t.mul(1e-10, t.max(K))));
      return { L, diagonal: COVARIANCE.diagonal(k, x), expected: t.diagonal(K) };
    });
    const property = fc.asyncProperty(
      fc.nat(),
      fc.constantFrom(1, 2, 3, 10),
      fc.constantFrom(0.01, 0.3, 1, 5),
      async (seed, columns, reach) => {
        const { L, diagonal, expected } = await check(randomTensor(seed, [40, columns], -reach, reach));
        assertEquals(L.jitter, 0);
        assertClose(diagonal, expected, 1e-13);
      },
    );
    await fc.assert(property, { seed: 1, numRuns: 30 });
  });
}

Deno.test("periodic() in several columns is the product of its columns' formulas", async () => {
  const [x, z, period, lengthscale] = [[0.3, -1], [2.2, 0.4], [1.5, 4], [0.7, 2]];
  const exponent = x.reduce(
    (total, a, j) => total + (Math.sin(Math.PI * (a - z[j]) / period[j]) / lengthscale[j]) ** 2,
    0,
  );
  assertClose(
    await c.evaluate(c.kernel(c.periodic({ period, lengthscale, variance: 3 }), [x], [z])),
    3 * Math.exp(-2 * exponent),
    1e-14,
  );
});

Deno.test("white() is noise within one set of inputs, and nothing between two", async () => {
  const [k, x] = [c.white({ variance: 2 }), [0, 1]];
  assertClose(await c.evaluate([c.kernel(k, x), c.kernel(k, x, x), c.kernel(k, x, [0, 1])]), [
    2,
    0,
    0,
    2,
    2,
    0,
    0,
    2,
    0,
    0,
    0,
    0,
  ], 0);
});

Deno.test("an expression gives the kernel that the functions give", () => {
  assertEquals(
    parseKernel("rbf + periodic(period=1) * matern32"),
    c.sumOf(c.rbf(), c.productOf(c.periodic({ period: 1 }), c.matern32())),
  );
  assertEquals(
    parseKernel("(rbf(lengthscale=[1, 2.5e-1], variance=.5)+white()) * linear(origin=-2)"),
    c.productOf(c.sumOf(c.rbf({ lengthscale: [1, 0.25], variance: 0.5 }), c.white()), c.linear({ origin: -2 })),
  );
  assertEquals(parseKernel("rbf + white", true), c.sumOf(c.rbf({ isotropic: true }), c.white()));
});

Deno.test("a bad expression is refused at the place where it goes wrong", () => {
  assertThrows(() => parseKernel("rbf + Deno.exit(3)"), SyntaxError, "character 7: expected one of rbf");
  assertThrows(() => parseKernel("constructor"), SyntaxError, "expected one of rbf");
  assertThrows(() => parseKernel("rbf(1)"), SyntaxError, "name=value");
  assertThrows(() => parseKernel("(rbf"), SyntaxError, 'at its end: expected ")"');
  assertThrows(() => parseKernel("rbf rbf"), SyntaxError, 'expected "+" or "*"');
  assertThrows(() => parseKernel("rbf(period=1)"), TypeError, 'no option "period"');
  assertThrows(() => parseKernel("(".repeat(1e5)), SyntaxError, "the limit is 32 levels");
  assertThrows(() => parseKernel("rbf+".repeat(300)), SyntaxError, "the limit is 256 kernels");
});

Deno.test("fuzzed expressions give a kernel or a plain error", async () => {
  const tokens = fc.constantFrom(
    ...Object.keys(NAMED_KERNELS),
    ..."changePoint ( ) [ ] , = + * 1 -2 1e999 . true columns period lengthscale degree components frequencies stretch __proto__"
      .split(" "),
  );
  const option = fc.tuple(tokens, tokens, tokens).map(([name, key, value]) => `${name}(${key}=${value})`);
  await fc.assert(
    fc.property(fc.array(fc.oneof(tokens, option), { maxLength: 9 }), (parts) => {
      try {
        assertEquals(typeof parseKernel(parts.join(" ")).kind, "string");
      } catch (error) {
        assertMatch((error as Error).message, /: (expected|use|remove|choose|pass|its options|the limit)|needs to be/);
      }
    }),
    { seed: 1, numRuns: 5000 },
  );
});
