/** The definitions behind the stored models in `references/models` that have a user's formulas. None is stationary. */

import * as c from "../../../mod.ts";
import * as t from "../../../tensor.ts";

export const quadratic = c.defineKernel(
  "quadratic",
  { lengthscale: { unit: "length" }, variance: { unit: "variance" } },
  ({ lengthscale, variance }, x, z) =>
    t.mul(variance, t.square(t.add(1, t.div(t.matmul(x, t.transpose(z)), t.square(lengthscale))))),
);

/** Normal noise that grows with the function. */
export const growing = c.defineLikelihood("growing", { scale: { unit: "amplitude" } }, {
  logDensity({ scale }, f, y) {
    const variance = t.add(t.square(scale), t.mul(0.01, t.square(f)));
    return t.mul(-0.5, t.add(t.div(t.square(t.sub(y, f)), variance), t.log(t.mul(2 * Math.PI, variance))));
  },
  moments: ({ scale }, f) => ({ mean: f, variance: t.add(t.square(scale), t.mul(0.01, t.square(f))) }),
});

export function logarithm(x: c.Tensor) {
  return t.log(x);
}

const sloped = c.defineModel("sloped", {
  parameters: ({ x }) => ({
    slopes: c.real([0, 0]),
    prior: c.rbf(),
    q: c.inducingValues(x, 6),
    likelihood: c.studentT(),
  }),
  posterior: ({ slopes, prior, q }) => c.conditional(c.gp(prior, { mean: (x) => t.matmul(x, slopes) }), q),
});

export const definitions = [quadratic, growing, logarithm, sloped];
