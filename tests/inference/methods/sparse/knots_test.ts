/** The identities of one-at-a-time knot selection. */

import { gainOf, type Knots, withKnot } from "../../../../inference/methods/sparse/knots/knots.ts";
import { bayesianSearch, randomSearch } from "../../../../inference/methods/sparse/knots/proposals.ts";
import { toDataset } from "../../../../inference/model/data.ts";
import * as c from "../../../../mod.ts";
import * as t from "../../../../tensor.ts";
import { assert, assertClose, assertEquals } from "../../../assert.ts";
import { gaussians, linspace, randomRows } from "../../../numbers.ts";
import { asGiven, scalar, waveData } from "../../../problems.ts";

const [data, grid] = [waveData(20), randomRows(4, 6, 2, -3, 3)];
const kernel = c.matern32({ lengthscale: 1.1, variance: 1.3 });
const common = { kernel, noiseVariance: 0.1, mean: 0.2, jitter: 0 };
const pointsOf = ({ model }: c.Fitted) => (model as Knots).inducing.value;

/** The model with these knots, and no more. */
function fixed(points: number[][], options: c.KnotsOptions = {}) {
  const model = c.knots({ ...common, inducing: points.length, ...options }) as Knots;
  return { ...model, inducing: (c.sgpr({ inducing: points }) as Knots).inducing };
}

Deno.test("with a knot at every row, both objectives and their predictions are the exact GP's", async () => {
  const [prior, observed] = [c.gp(kernel, { mean: 0.2 }), { ...data, noiseVariance: 0.1 }];
  for (const objective of ["bound", "fitc"] as const) {
    const fitted = await asGiven(fixed(data.x, { objective }), data);
    assertClose(await scalar(c.elbo(fitted, data)), await scalar(c.logMarginalLikelihood(prior, observed)), 1e-9);
    const exact = c.conditional(prior, observed);
    assertClose((await c.predict(fitted, grid)).mean, (await c.predict(exact, grid)).mean, 1e-9);
    assertClose(await c.evaluate(c.covariance(fitted, grid)), await c.evaluate(c.covariance(exact, grid)), 1e-9);
  }
});

Deno.test("the residual covariance is kept whole, on its diagonal, or not at all", async () => {
  const points = data.x.slice(0, 4);
  const [full, independent, none] = await Promise.all(
    (["full", "independent", "none"] as const).map(async (residual) => {
      const fitted = await asGiven(fixed(points, { residual }), data);
      const joint = c.covariance(fitted, grid);
      assertClose((await c.predict(fitted, grid)).variance, await c.evaluate(t.diagonal(joint)), 1e-12);
      return joint;
    }),
  );
  const Kzx = c.kernel(kernel, points, grid);
  const left = t.sub(
    c.kernel(kernel, grid),
    t.matmul(t.transpose(Kzx), t.choleskySolve(t.cholesky(c.kernel(kernel, points)), Kzx)),
  );
  const [ours, wanted] = await c.evaluate([[t.sub(full, none), t.sub(independent, none)], [
    left,
    t.diagonalMatrix(t.diagonal(left)),
  ]]);
  assertClose(ours, wanted, 1e-10);
  assert(ours[1].data.every((value) => value >= 0));
});

Deno.test("a knot's gain is that of a refit, and under the bound it is never negative", async () => {
  for (const objective of ["bound", "fitc"] as const) {
    const model = fixed(data.x.slice(0, 4), { objective, jitter: 1e-6 });
    const gain = await gainOf(model, toDataset(data, "test"), {});
    for (const point of [...grid, data.x[1], data.x[9]].map((row) => t.tensor([row]))) {
      const [ours, refit] = await c.evaluate([
        gain(point),
        t.sub(c.elbo(withKnot(model, point), data), c.elbo(model, data)),
      ]);
      assert(
        Math.abs(ours.data[0] - refit.data[0]) < 1e-8 && (objective === "fitc" || ours.data[0] >= 0),
        `${ours.data} ${refit.data}`,
      );
    }
  }
});

function sine(frequency: number) {
  const [x, errors] = [linspace(0, 6, 300), gaussians(1, 300)];
  return { x, y: x.map((at, i) => Math.sin(frequency * at) + 0.1 * errors[i]) };
}

Deno.test("each round keeps the earlier knots and raises the bound, which stays below the evidence", async () => {
  const wavy = sine(4);
  const [fewer, more] = [await c.fit(c.knots({ inducing: 9 }), wavy), await c.fit(c.knots({ inducing: 12 }), wavy)];
  assertEquals(pointsOf(more).data!.slice(0, 9), pointsOf(fewer).data);
  assert(
    more.history.length === 8 &&
      more.history.slice(1).every(({ objective }, i) => objective > more.history[i].objective),
  );
  assert(await scalar(c.elbo(more, wavy)) < await scalar(c.logMarginalLikelihood(more, wavy)));
  assertEquals(more.warnings, ["The limit of 12 inducing points was reached: more may fit better."]);
  const refined = await c.fit(c.knots({ inducing: 12, refine: true }), wavy);
  assert(await scalar(c.elbo(refined, wavy)) > await scalar(c.elbo(more, wavy)));
});

Deno.test("a smooth function gets few knots, and one four times as fast gets more", async () => {
  const counts: number[] = [];
  for (const frequency of [1.5, 6]) {
    counts.push(pointsOf(await c.fit(c.knots({ kernel: c.rbf() }), sine(frequency))).shape[0]);
  }
  assert(counts[0] < 20 && counts[1] > 1.5 * counts[0] && counts[1] < 60, `${counts}`);
});

Deno.test("an interrupted selection resumes to the same knots", async () => {
  const [wavy, model, controller] = [sine(4), c.knots({ inducing: 10 }), new AbortController()];
  const cut = await c.fit(model, wavy, {
    signal: controller.signal,
    onProgress: ({ step }) => step === 7 && controller.abort(),
  });
  assertEquals([cut.ending, pointsOf(cut).shape[0]], ["aborted", 7]);
  assertEquals(
    pointsOf(await c.fit(c.load(c.save(cut)), wavy, { resume: true })).data,
    pointsOf(await c.fit(model, wavy)).data,
  );
});

Deno.test("searches try no more rows than they may, replace failures, and follow the expected improvement", async () => {
  const x = randomRows(1, 400, 2);
  const worthOf = (row: number) => row % 10 === 3 ? NaN : -10 * Math.hypot(x[row][0] - 0.3, x[row][1] + 0.2);
  let calls: number[] = [];
  const score = (row: number) => (calls.push(row), Promise.resolve(worthOf(row)));
  const search = { x: t.tensor(x), eligible: [...x.keys()].slice(1), count: 25, key: c.key(1), score };
  const random = await randomSearch(search);
  assert(random.length === 25 && random.every(({ row, score }) => row > 0 && score === worthOf(row)));

  calls = [];
  const wanted: number[] = [];
  const guided = await bayesianSearch(search, (worth) => {
    const open = search.eligible.filter((row) => !calls.includes(row));
    wanted.push(open.find((row) => worth[row] === Math.max(...open.map((other) => worth[other])))!);
  });
  assertEquals([wanted.length, calls.slice(-20), new Set(calls).size], [20, wanted, calls.length]);
  const best = (tried: typeof random) => Math.max(...tried.map(({ score }) => score));
  assert(guided.length <= 25 && best(guided) > best(random) && best(guided) > -1, `${best(guided)}, ${best(random)}`);
});
