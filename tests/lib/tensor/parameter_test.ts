import { weakPriors } from "../../../inference/training/priors.ts";
import { constrain, onScale, positive, type Scale, unconstrain } from "../../../lib/tensor/parameter.ts";
import { evaluate, tensor } from "../../../tensor.ts";
import { assertClose } from "../../assert.ts";

const BOUND = 0.5;
const EXCESSES = [0.001, 0.3, 40];
const parameter = positive(tensor(EXCESSES.map((excess) => BOUND + excess)), BOUND);
const IMAGES: Record<Scale, (excess: number) => number> = {
  log: Math.log,
  softRoot: (excess) => Math.log(Math.expm1(Math.sqrt(excess))),
};
const SCALES = Object.keys(IMAGES) as Scale[];

Deno.test("each scale takes a parameter to its image, and back", async () => {
  for (const scale of SCALES) {
    const scaled = onScale(parameter, scale);
    const point = unconstrain(scaled);
    const [image, value] = await evaluate([point[0], constrain(scaled, point).value]);
    assertClose(image.data, EXCESSES.map(IMAGES[scale]), 1e-10, scale);
    assertClose(value.data, parameter.value.data!, 1e-10, scale);
  }
});

Deno.test("a weak prior is the same whatever scale its parameter is trained on", async () => {
  const priors = await evaluate(SCALES.map((scale) => {
    const kernel = { lengthscale: { ...onScale(parameter, scale), unit: "length", typical: [2] } };
    return weakPriors({ kernel }, unconstrain(kernel));
  }));
  for (const { data } of priors) assertClose(data, priors[0].data, 1e-10);
});
