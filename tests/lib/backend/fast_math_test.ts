/** No formula depends on the order of its sums and products, which a WebGPU driver may change. */

import { plan } from "../../../lib/backend/plan/plan.ts";
import { placeholder } from "../../../lib/backend/trace.ts";
import { webgpuBackend } from "../../../lib/backend/webgpu/backend.ts";
import type { Gpu } from "../../../lib/backend/webgpu/device.ts";
import * as t from "../../../tensor.ts";
import { assertEquals } from "../../assert.ts";
import { CPU, CPU32, GPU, slowTestOnGpu, type Target, testOn } from "../../devices.ts";
import { inFolder, output, testSlowly, testWith } from "../../project.ts";
import { cProgram, nodesOf, type Order, reassociated } from "./fast_math.ts";
import wide from "../../references/special_wide.json" with { type: "json" };

/** Errors are relative to the value, or to this if that is more: near its zeros, a function has only absolute accuracy. */
const FLOORS: Record<string, number> = { sin: 1, cos: 1, logGamma: 1, "slope of tanh": 1 };

const CASES = Object.entries(wide).flatMap(([name, { x, value, slope }]) => {
  const f = t[name as keyof typeof wide];
  const floor = FLOORS[name] ?? 1e-30;
  const gradient = t.grad((at: t.Tensor) => t.sum(f(at)));
  return [
    { name, f, x, expected: value, floor },
    {
      name: `slope of ${name}`,
      f: gradient,
      x,
      expected: slope,
      floor: FLOORS[`slope of ${name}`] ?? Math.max(floor, 1e-25),
    },
  ];
});

/** The first wrong value of each case. */
function mistakes(found: readonly ArrayLike<number>[], tolerance = 5e-5) {
  return CASES.flatMap(({ name, x, expected, floor }, k) => {
    const isRight = (value: number, i: number) =>
      Math.abs(found[k][i] - value) <= tolerance * Math.max(Math.abs(value), floor);
    const at = expected.findIndex((value, i) => !isRight(value, i));
    return at < 0 ? [] : [`${name} at ${x[at]} is ${found[k][at]}, expected ${expected[at]}`];
  });
}

async function matchesMpmath(target: Target) {
  const results = await t.evaluate(CASES.map(({ f, x }) => f(t.tensor(x))), target);
  assertEquals(results[0].precision, target.precision);
  assertEquals(mistakes(results.map(({ data }) => data), target === CPU ? 1e-12 : undefined), []);
}

const MATCHES = "special functions and their slopes match mpmath over their whole range";
testOn([CPU, CPU32], MATCHES, matchesMpmath);
slowTestOnGpu(MATCHES, () => matchesMpmath(GPU));

/** These two orders reach the least and the greatest partial results that any order can. */
const ORDERS: Record<string, Order> = {
  smallest: (operands) => operands.toSorted((a, b) => Math.abs(a) - Math.abs(b)),
  largest: (operands) => operands.toSorted((a, b) => Math.abs(b) - Math.abs(a)),
};

for (const [first, order] of Object.entries(ORDERS)) {
  for (const apart of [false, true]) {
    testSlowly(`so they do with the ${first} operands first, and ${apart ? "one division" : "reciprocals"}`, () => {
      const found = CASES.map(({ f, x }) => {
        const nodes = nodesOf(f);
        return x.map((at) => reassociated(nodes, at, order, apart));
      });
      assertEquals(mistakes(found), []);
    });
  }
}

for (const compiler of ["gcc", "clang"]) {
  testWith(
    "compilers",
    compiler,
    `so they do when ${compiler} builds the shaders' formulas with fast math`,
    () =>
      inFolder(async (folder) => {
        for (const literal of [false, true]) {
          const source = cProgram(CASES.map(({ f, x }) => ({ nodes: nodesOf(f), x })), literal);
          await Deno.writeTextFile(`${folder}/main.c`, source);
          await output(compiler, ["-O2", "-w", "-ffast-math", "main.c", "-o", "main", "-lm"], folder);
          const lines = (await output(`${folder}/main`, [], folder)).trim().split("\n");
          assertEquals(mistakes(lines.map((line) => line.trim().split(" ").map(Number))), []);
        }
      }),
  );
}

Deno.test("on a GPU, what is compared with its own maximum is computed once, so it is rounded once", () => {
  const { capacity } = webgpuBackend({ pageBytes: 2 ** 27 } as Gpu);
  const x = placeholder([100, 100]);
  const uses = [(y: t.Tensor) => t.argmax(y, 1), (y: t.Tensor) => t.logSumExp(y, 1), t.grad((y: t.Tensor) => t.min(y))];
  for (const use of uses) {
    const { instructions } = plan({ parameters: [x], results: [use(t.add(t.sin(x), x, 1))], carried: 0 }, capacity);
    const terms = instructions.flatMap((instruction) => instruction.kind === "map" ? instruction.terms : []);
    assertEquals(terms.filter(({ op }) => op === "sin").length, 1);
  }
});
