/** From the start of a process to a first prediction. The end of `with_gpytorch.py` does the same. */

import { exact, fit, predict } from "../../mod.ts";

const x = Array.from({ length: 100 }, (_, i) => 6 * i / 99);
const fitted = await fit(exact(), { x, y: x.map((at) => Math.sin(at) + 0.1 * Math.sin(1000 * at ** 2)) }, {
  epochs: Number(Deno.args[0]),
});
console.log((await predict(fitted, [1.5])).mean[0]);
