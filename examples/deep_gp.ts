/** A doubly stochastic deep GP (Salimbeni and Deisenroth 2017), as a model of your own. */

import * as c from "@covary/gp";
import { add, arange, equal, expandDims, full, matmul, mean, mul, sub } from "@covary/gp/tensor";

const WIDTH = 3;

type Layer = { kernel: c.Kernel; q: c.InducingValues };
const layer = ({ kernel, q }: Layer): c.Process => c.conditional(c.gp(kernel), q);

export const deepGp: c.DefinedModel = c.defineModel("deepGp", {
  parameters({ x }) {
    const skip = equal(expandDims(arange(x.shape[1]), 1), arange(WIDTH)); // the hidden layer's mean: the first inputs
    const q = c.inducingValues(x, 100, { outputs: WIDTH, deviation: 1e-5 });
    const lastPoints = matmul(q.inducing.value, skip);
    return {
      skip,
      hidden: { kernel: c.rbf(), q },
      last: { kernel: c.rbf({ lengthscale: full([WIDTH], 1) }), q: c.inducingValues(lastPoints) },
    };
  },
  features: ({ hidden, skip }, x, draw) => add(draw(layer(hidden), x), matmul(x, skip)),
  posterior: ({ last }) => layer(last),
  objective({ hidden, last, likelihood }, { y, noiseVariance }, { rows, features }) {
    const expected = c.expectedLogLikelihood(likelihood, c.marginals(layer(last), features), y, { noiseVariance });
    const divergence = add(c.klDivergence(layer(hidden)), c.klDivergence(layer(last)));
    return sub(mul(rows, mean(expected)), divergence);
  },
});

if (import.meta.main) {
  const steps = (rows: number, phase: number): c.Data => {
    const x = Array.from({ length: rows }, (_, i) => 1.7 * Math.sin(i + phase));
    return { x, y: x.map((t, i) => Math.sign(Math.sin(3 * t)) + 0.05 * Math.sin(i * i)) };
  };
  const [train, test] = [steps(300, 0), steps(200, 0.5)];
  for (const model of [c.exact(), deepGp(), c.stack([c.exact(), deepGp()], { folds: 2 })]) {
    const fitted = c.load(c.save(await c.fit(model, train, { epochs: 500 })), { definitions: [deepGp] });
    const { rmse, nll } = await c.score(fitted, test);
    console.log(`${fitted.kind}: RMSE ${rmse.toFixed(3)}, NLL ${nll.toFixed(2)}`);
  }
}
