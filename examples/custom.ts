/** A kernel and a likelihood of your own. Run with `deno run examples/custom.ts [cpu|webgpu]`. */

import { defineKernel, defineLikelihood, type Device, fit, load, predict, quantiles, save, svgp } from "@covary/gp";
import { add, div, log, mul, softplus, square, squaredDistances, sub } from "@covary/gp/tensor";

// σ² / (1 + r²). Each hyperparameter declares its unit, so that values go in and come out in the data's units.
const cauchy = defineKernel(
  "cauchy",
  { lengthscale: { unit: "length", columns: "default" }, variance: { unit: "variance" } },
  ({ lengthscale, variance }, x, z) =>
    div(variance, add(1, squaredDistances(div(x, lengthscale), div(z, lengthscale)))),
  { domain: "real" }, // it holds between the rows too, so inducing points may move
);

// y = f + scale × logistic noise.
const logistic = defineLikelihood("logistic", { scale: { unit: "amplitude", initial: 0.2 } }, {
  logDensity({ scale }, f, y) {
    const z = div(sub(y, f), scale);
    return sub(z, add(mul(2, softplus(z)), log(scale)));
  },
  moments: ({ scale }, f) => ({ mean: f, variance: mul(Math.PI ** 2 / 3, square(scale)) }),
  cdf: ({ scale }, f, y) => 1 / (1 + Math.exp((f - y) / scale)),
});

const device = (Deno.args[0] ?? "cpu") as Device;
const x = Array.from({ length: 200 }, (_, i) => i / 20);
const y = x.map((at) => Math.sin(at) + 0.2 * Math.sin(1000 * at * at));
const fitted = await fit(svgp({ kernel: cauchy(), likelihood: logistic(), inducing: 20 }), { x, y }, {
  device,
  epochs: 200,
});

const again = load(save(fitted), { definitions: [cauchy, logistic] });
const { mean } = await predict(again, [Math.PI / 2], { device });
const [[low], [high]] = await quantiles(again, [Math.PI / 2], [0.025, 0.975], { device });
console.log(
  `On the ${fitted.device}: sin(π/2) is about ${mean[0].toFixed(1)}, and is seen between ${low.toFixed(1)} and ${
    high.toFixed(1)
  }.`,
);
