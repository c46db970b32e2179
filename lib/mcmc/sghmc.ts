/** Stochastic-gradient Hamiltonian Monte Carlo (Chen et al. 2014), with the scale adaptation of Springenberg et al. (2016). */

import { materialize } from "../backend/evaluate.ts";
import { compileLoop } from "../backend/loop.ts";
import { checkCount, checkOptions, checkPositive, checkShare } from "../check.ts";
import { normal } from "../random/draws.ts";
import { key, uniformStream } from "../random/key.ts";
import { full, tensor, zeros } from "../tensor/create.ts";
import { add, div, maximum, mul, sqrt, square, sub } from "../tensor/elementwise.ts";
import { valueAndGrad } from "../tensor/grad.ts";
import { lift, type Tensor } from "../tensor/tensor.ts";
import type { Sampler } from "./sampler.ts";

/** Options of {@linkcode sghmc}. */
export interface SghmcOptions {
  /** There is no accept step, so draws are biased by an amount that shrinks with this. Default: 0.02. */
  readonly stepSize?: number;
  /** The share of the velocity that each step loses. Default: 0.05. */
  readonly friction?: number;
  /** Steps from one draw to the next. They all run on the device. Default: 50. */
  readonly steps?: number;
}

/** One step up `gradient`, with the standard normal `noise`. While `learning` is 1, `power` follows the gradient's square. */
export function sghmcMove(
  { point, velocity, power, learning }: Record<"point" | "velocity" | "power" | "learning", Tensor>,
  gradient: Tensor,
  noise: Tensor,
  { stepSize, friction }: Required<Omit<SghmcOptions, "steps">>,
): Record<"point" | "velocity" | "power", Tensor> {
  // A gradient far above what has been seen counts at once, or the first steps would be far too long.
  const seen = add(
    power,
    mul(learning, sub(maximum(add(mul(0.99, power), mul(0.01, square(gradient))), mul(0.1, square(gradient))), power)),
  );
  const rate = div(stepSize ** 2, sqrt(add(seen, 1e-20)));
  const next = add(mul(1 - friction, velocity), mul(rate, gradient), mul(sqrt(mul(2 * friction, rate)), noise));
  return { point: add(point, next), velocity: next, power: seen };
}

/**
 * A sampler for a log density that is estimated from minibatches. `step` differs at each call: pass it to `minibatch`.
 */
export function sghmc(logDensity: (point: Tensor, step: Tensor) => Tensor, options: SghmcOptions = {}): Sampler {
  checkOptions("sghmc", options, ["stepSize", "friction", "steps"]);
  const { stepSize = 0.02, friction = 0.05, steps = 50 } = options;
  checkPositive("stepSize", stepSize);
  checkShare("friction", friction);
  checkCount("steps", steps);
  return {
    async open(dimension, device) {
      const rest = {
        velocity: zeros([dimension]),
        power: full([dimension], 1),
        value: lift(0),
        learning: lift(1),
        step: lift(0),
      };
      const { value: blank } = await materialize({ ...rest, point: rest.velocity }, { device: "cpu" });
      const loop = await compileLoop(
        ({ point, velocity, power, learning, step }) => {
          const { value, gradient } = valueAndGrad(logDensity)(point, step);
          const moved = sghmcMove({ point, velocity, power, learning }, gradient, normal(key(0), [dimension], step), {
            stepSize,
            friction,
          });
          return {
            velocity: moved.velocity,
            power: moved.power,
            value,
            learning,
            step: add(step, 1),
            point: moved.point,
          };
        },
        blank,
        device,
      );
      const { device: ran, precision } = loop.backend;
      return {
        async *chain(start, own, warmup) {
          // One plan serves all chains, so each takes its noise from a stretch of the step numbers that its key picks.
          // Float32 counts exactly only up to 2²⁴.
          const [stretch, limit] = [uniformStream(own), 2 ** (precision === "float32" ? 24 : 31) - steps];
          let state = { ...blank, point: tensor(start) };
          for (let draw = 0;; draw++) {
            const from = { ...state, learning: lift(Number(draw < warmup)), step: lift(Math.floor(stretch() * limit)) };
            ({ state } = await loop.advance(from, steps));
            if (!state.point.data!.every(Number.isFinite)) {
              throw new RangeError("The chain diverged: lower the stepSize");
            }
            yield { point: state.point.data!, value: -state.value.data![0] };
          }
        },
        report: () => ({ device: ran, precision, jitter: 0, warnings: [] }),
        release: loop.release,
      };
    },
  };
}
