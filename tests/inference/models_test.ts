/** What every model in the catalogue must do. */

import { MODELS } from "../../inference/catalogue.ts";
import * as c from "../../mod.ts";
import { assert, assertClose, assertEquals } from "../assert.ts";
import { testOnBoth } from "../devices.ts";
import { rmse } from "../numbers.ts";
import { scalar, wave, waveData } from "../problems.ts";

const OPTIONS: Record<string, object> = { exact: {}, bayesian: { chains: 1, warmup: 20, draws: 6 } };
const [train, test] = [waveData(150), waveData(300, 2)];

for (const [kind, [create, method]] of Object.entries(MODELS)) {
  const model = create(OPTIONS[kind] ?? { inducing: 20 });

  testOnBoth(`${kind} learns a function with honest error bars, samples it, and survives a file`, async (target) => {
    const fitted = await c.fit(model, train, { ...target, epochs: method.minibatches ? 150 : 60, batch: 50 });
    if (method.minibatches) assertEquals(fitted.device, target.device);
    const prediction = await c.predict(fitted, test.x, target);
    assert(rmse(prediction.mean, test.x.map(wave)) < 0.1, `${rmse(prediction.mean, test.x.map(wave))}`);
    const { coverage } = await c.score(fitted, test, target);
    assert(coverage > 0.8, `${coverage}`);

    const paths = await c.evaluate(c.sample(fitted, [[0.5, 5]], { key: c.key(1), count: 20_000 }), target);
    const far = await c.predict(fitted, [[0.5, 5]], target);
    assertClose(rmse(paths.data, paths.data.map(() => far.mean[0])) ** 2, far.variance, 0.05, "variance of the draws");

    const again = c.load(c.save(fitted));
    assertEquals(await c.predict(again, test.x, target), prediction);
    assertEquals(c.save(again), c.save(fitted));
  });

  Deno.test(`${kind} gives the same answer in any units, and the same model for the same key`, async () => {
    if (kind === "bayesian") return assertEquals(c.save(await c.fit(model, train)), c.save(await c.fit(model, train))); // chains are chaotic
    const options = { epochs: 5, batch: 50, key: c.key(3) };
    const move = ([a, b]: number[]) => [1e6 + 1e3 * a, 1e-4 * b];
    const moved = { x: train.x.map(move), y: train.y.map((y) => 100 * y - 7) };
    const [plain, other] = [await c.fit(model, train, options), await c.fit(model, moved, options)];
    const [first, second] = [await c.predict(plain, test.x), await c.predict(other, test.x.map(move))];
    assertClose(second.mean, first.mean.map((y) => 100 * y - 7), 1e-5);
    assertClose(second.observationVariance, first.observationVariance.map((v) => 1e4 * v), 1e-5);
    assertClose(await scalar(c.elbo(other, moved)), await scalar(c.elbo(plain, train)) - 150 * Math.log(100), 1e-6);
    assertEquals(c.save(await c.fit(model, train, options)), c.save(plain));
  });
}
