/** The conformance suite on routines in C. Each result must also be WebAssembly's, to the last bit. */

import { COVARIANCE } from "../../../kernels/catalogue.ts";
import type { Compiler } from "../../../lib/backend/cpu/c/compiler.ts";
import { machine } from "../../../lib/backend/cpu/machine.ts";
import { withLimits } from "../../../lib/backend/cpu/limits.ts";
import { denseSums } from "../../../lib/gram/dense.ts";
import { localSolves } from "../../../lib/gram/local.ts";
import { gramOf } from "../../../lib/gram/terms.ts";
import { nearestEarlier, nearestRows } from "../../../lib/spatial/nearest.ts";
import { maxMinOrder } from "../../../lib/spatial/ordering.ts";
import { linear, matern32, sumOf } from "../../../mod.ts";
import { arange, evaluate } from "../../../tensor.ts";
import { assert, assertClose, assertEquals } from "../../assert.ts";
import { CPU, CPU32, type Target } from "../../devices.ts";
import { randomTensor } from "../../numbers.ts";
import { inFolder, testWith, THOROUGH } from "../../project.ts";
import { PROBLEMS } from "./problems.ts";

const X86 = Deno.build.arch === "x86_64";

function searches() {
  const points = randomTensor(1, [700, 5]);
  const stages = [{ count: 11, limit: 300 }];
  const found = [nearestEarlier(points, arange(700).data!, 12), nearestRows(points, points, 20, { stages })];
  return Promise.resolve([maxMinOrder(points), ...found.map(({ data }) => data)]);
}

function gramSums() {
  const table = randomTensor(2, [130, 3]);
  const gram = gramOf(COVARIANCE.terms(sumOf(matern32(), linear()), 3)!, table);
  const [weights, added] = [randomTensor(3, [130]).data!, randomTensor(4, [130], 1, 2).data!];
  const factor = randomTensor(5, [130, 130], -0.05, 0.05).data!.map((entry, at) => at % 131 ? entry : 20);
  const solves = localSolves({ gram, table, added, targets: [weights], neighbors: 21 }, 4);
  const sums = denseSums({ gram, table, weights: [weights], factor }, 4)(table);
  return Promise.resolve([sums, ...Object.values(solves(table, nearestRows(table, table, 21)))].map((all) => [...all]));
}

/** Each routine is a run of the compiler. These cases reach each kind of routine, and `test:variants` takes all in float64. */
const EACH_KIND =
  /^(exp|log|cos|where|sums both ways|gather|uniform|triangular matmul|symmetric matmul|solveUpper|cholesky)$/;

type Problems = typeof PROBLEMS;

function everyOtherSize(first: number): Problems {
  return PROBLEMS.map(({ name, sizes }) => ({ name, sizes: sizes.filter((_, i) => i % 2 === first % sizes.length) }));
}

function conforms(title: string, compiler: Compiler, targets: Target[], given: Problems, takesAll = THOROUGH) {
  for (const target of THOROUGH ? [CPU, CPU32] : targets) {
    const problems = given.filter(({ name }) => (target === CPU && takesAll) || EACH_KIND.test(name));
    testWith(
      "compilers",
      compiler.program,
      `${title} conforms in ${target.precision}`,
      () =>
        inFolder(async (folder) => {
          const builder = machine().builder = machine().newBuilder({ compiler, folder, eager: true });
          assertEquals(builder.finish()?.bytes, compiler.bytes, builder.obstacle);
          for (const { name, sizes } of problems) {
            for (const { shapes, tensors, expected } of sizes) {
              const usual = await evaluate(tensors, { ...target, compiler: false });
              (await evaluate(tensors, target)).forEach((result, i) => {
                const what = `${name}: result ${i} at ${JSON.stringify(shapes)}`;
                assertClose(result, expected()[i], target.precision === "float64" ? 1e-12 : 1e-4, what, 1e-2);
                assert(result.data.every((value, at) => Object.is(value, usual[i].data[at])), `${what} differs`);
              });
            }
          }
          assertEquals(await searches(), await withLimits({ compiler: false }, searches));
          if (target === CPU32 && (THOROUGH || compiler.bytes === 32)) {
            assertEquals(await gramSums(), await withLimits({ compiler: false }, gramSums));
          }
          assert(builder.built > problems.length);
        }),
    );
  }
}

/**
 * Where the processor has no vectors as wide as those asked for, the compiler makes them of narrower ones.
 * Each compiler takes one precision at each width, so that the two together take every pair. Each also takes every
 * other size, from the `first`, so that together they take each size at both widths and in both precisions.
 */
export function testConformanceOf(program: string, at: Record<256 | 512, Target>, first: 0 | 1) {
  const own = THOROUGH ? PROBLEMS : everyOtherSize(first);
  const narrow = X86 ? ["-mno-avx512f"] : [];
  conforms(`${program} at 512 bits`, { program, bytes: 64 }, [at[512]], own);
  conforms(`${program} at 256 bits`, { program, bytes: 32, flags: narrow }, [at[256]], own);
  const some = PROBLEMS.filter(({ name }) => /^(sqrt|floor|log|cos|maximum|sums both ways)$/.test(name));
  conforms(
    `${program} with no instruction of x86's by name`,
    { program, bytes: 64, flags: narrow },
    [at[256]],
    some,
    true,
  );
}
