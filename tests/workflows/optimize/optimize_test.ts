import { logExpectedImprovement } from "../../../inference/process/improvement.ts";
import * as c from "../../../mod.ts";
import { ask, type Study, study, tell } from "../../../optimize.ts";
import * as t from "../../../tensor.ts";
import { assert, assertClose, assertEquals, assertRejects, assertThrows } from "../../assert.ts";
import { slowTestOnGpu } from "../../devices.ts";
import { linspace } from "../../numbers.ts";
import { testSlowly } from "../../project.ts";
import { TUNING } from "../../../workflows/optimize/tuning.ts";

const bowl = (x: readonly number[]) => x.reduce((total, value) => total + (value - 1) ** 2, 0);
const bounds = [[-3, 3], [0, 10]];

async function run(search: Study, f: typeof bowl, evaluations: number, options = {}) {
  while (search.y.length < evaluations) {
    const x = await ask(search, options);
    search = tell(search, x, x.map(f));
  }
  return search;
}

Deno.test("the log expected improvement matches its integral, far into the tail", async () => {
  const zs = [3, 0, -0.99, -1.01, -8, -14.9, -15.1, -300];
  const integral = (z: number) => {
    const step = 1e-3 / Math.max(1, -z); // of u φ(u − z) over u > 0, with φ(z) taken out
    const total = linspace(step / 2, step * 39_999.5, 40_000).reduce(
      (sum, u) => sum + u * Math.exp(u * z - u * u / 2) * step,
      0,
    );
    return Math.log(2 * total) - z * z / 2 - 0.5 * Math.log(2 * Math.PI);
  };
  const f = (mean: t.Tensor) => logExpectedImprovement({ mean, variance: t.tensor(4) }, 0);
  const means = t.tensor(zs.map((z) => -2 * z));
  const [values, slopes] = await t.evaluate([f(means), t.grad((at: t.Tensor) => t.sum(f(at)))(means)]);
  zs.forEach((z, i) => assertClose(values.data[i] - integral(z), 0, 1e-6, `at ${z}`, 1));
  assert(slopes.data.every((slope) => slope < 0));
});

for (const strategy of ["logEI", "ucb", "thompson", "turbo"] as const) {
  Deno.test(`${strategy} finds a bowl's bottom, in batches, within the bounds`, async () => {
    const { best, x } = await run(study({ bounds, strategy }), bowl, strategy === "turbo" ? 40 : 20, { count: 2 });
    assert(best!.y < 0.02, `${best!.y}`);
    assert(x.every((row) => row.every((value, j) => bounds[j][0] <= value && value <= bounds[j][1])));
  });
}

Deno.test("ask() and tell() are pure, survive JSON, and can maximise", async () => {
  const search = await run(study({ bounds, maximize: true, key: c.key(4) }), (x) => -bowl(x), 14);
  const copy = JSON.parse(JSON.stringify(search));
  assertEquals(await ask(copy), await ask(search));
  tell(search, [[0, 0]], [1]);
  assertEquals(search, copy);
  assert(search.best!.y > -0.2 && search.best!.y === Math.max(...search.y));
  assertEquals(tell(search, [[0, 0]], [NaN]).failed, [{ x: [0, 0], after: 14 }]);
  assertThrows(() => tell(search, [[0, 0]], [Infinity]), RangeError, "y[0]");
  assertThrows(() => study({ bounds: [[1, 0]] }), RangeError, "put the lower first");
});

Deno.test("the trust region doubles, halves and restarts as TuRBO has it", () => {
  const after = (values: number[]) =>
    values.reduce((search, y) => tell(search, [[0, 0]], [y]), study({ bounds, strategy: "turbo", initial: 1 })).region;
  assertEquals(after([9, 8, 7, 6]).length, 1.6);
  assertEquals(after([9, 9, 9, 9, 9]).length, 0.4);
  assertEquals(after(new Array(29).fill(9)), { length: 0.8, streak: 0, first: 29 });
});

slowTestOnGpu("ask() works on WebGPU, with a sparse surrogate", async () => {
  const search = await run(
    study({ bounds, strategy: "turbo", initial: 30, model: c.svgp({ inducing: 15 }), training: { epochs: 50 } }),
    bowl,
    30,
  );
  const points = await ask(search, { device: "webgpu", count: 4 });
  assert(Math.min(...points.map(bowl)) < 2);
});

Deno.test("TuRBO takes a decoupled surrogate", async () => {
  const model = c.dcsvgp({ inducing: 10, omegaWeight: 0 });
  const search = study({ bounds, strategy: "turbo", initial: 20, model, training: { epochs: 200 } });
  const { best, y } = await run(search, bowl, 36, { count: 4 });
  assert(best!.y < 0.1 && best!.y < Math.min(...y.slice(0, 20)), `${best!.y}`);
});

Deno.test("a study that was stored before trials could fail goes on, and takes points beyond its bounds", async () => {
  const x = [[-2, 1], [2, 9], [0, 4], [1, 6], [-1, 2], [3, 0], [5, 12]];
  const stored = { bounds, key: c.key(0), x, y: x.map(bowl), region: { length: 0.8, streak: 0, first: 0 } };
  assert((await run(stored, bowl, 18)).best!.y < 0.02);
  assertEquals(tell(stored, t.tensor([[7, 1]]), t.tensor([[-1]])).best, { x: [7, 1], y: -1 });
});

Deno.test("with its optimum in a corner, a search neither repeats itself nor creeps about there", async () => {
  const { x, best } = await run(study({ bounds: [[0, 1], [0, 1]] }), ([a, b]) => a + b, 32, { count: 4 });
  assertEquals([best!.x, new Set(x.map((row) => `${row.map((value) => value.toFixed(4))}`)).size], [[0, 0], 32]);
  assert(x.filter(([a, b]) => a + b < 0.01).length < 8);
});

Deno.test("a penalty of any size spoils nothing", async () => {
  for (const penalty of [1e3, 1e12, 1e300]) {
    const { best } = await run(study({ bounds }), (x) => x[0] < -1.5 ? penalty : bowl(x), 26);
    assert(best!.y < 0.05, `${penalty}: ${best!.y}`);
  }
});

Deno.test("a user's model is searched by its expected improvement, in its own units", async () => {
  const model = c.exact({ kernel: c.rbf({ variance: 1e12 }) });
  const { best } = await run(study({ bounds, model }), (x) => 1e4 * bowl(x), 12, { count: 2 });
  assert(best!.y < 1e3, `${best!.y}`);
});

testSlowly("a stack of models is searched without gradients, in batches", async () => {
  const model = c.stack([c.exact(), c.transformInputs(c.exact({ kernel: c.rbf() }), "standardize")]);
  for (const strategy of ["logEI", "ucb", "thompson"] as const) {
    const { best, x } = await run(study({ bounds, model, strategy }), bowl, 16, { count: 2 });
    assert(best!.y < 0.2 && new Set(x.map(String)).size === 16, `${strategy}: ${best!.y}`);
  }
});

Deno.test("a model that cannot serve is refused, with a remedy", async () => {
  assertThrows(() => study({ bounds, model: c.expectationPropagation() }), TypeError, "is a classifier");
  assertThrows(() => study({ bounds, model: c.coregional(c.exact()) }), TypeError, "without coregional()");
  const search = await run(
    study({ bounds, model: c.vecchia(), training: { epochs: 1 }, strategy: "thompson" }),
    bowl,
    6,
  );
  await assertRejects(() => ask(search), TypeError, 'this vecchia model has none: use the strategy "logEI"');
});

Deno.test("a study's tuning takes the place of the tuned constants", async () => {
  const tuning = { ...TUNING, initialDesign: { ...TUNING.initialDesign, extra: 5 } };
  const tuned = { ...study({ bounds }), tuning };
  assertEquals(await ask(tuned, { count: 9 }), await ask(study({ bounds, initial: 9 }), { count: 9 }));
});
