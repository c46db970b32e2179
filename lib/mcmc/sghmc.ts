/** Stochastic-gradient Hamiltonian Monte Carlo (Chen et al. 2014), with the scale adaptation of Springenberg et al. (2016). */

import { materialize } from "../backend/evaluate.ts";
import { compileLoop } from "../backend/loop.ts";
import { checkCount, checkOptions, checkPositive, checkShare } from "../check.ts";
import { normal } from "../random/draws.ts";
import { key, uniformStream } from "../random/key.ts";
import { full, tensor, zeros } from "../tensor/create.ts";
import { add, div, mul, sqrt, square, sub, where } from "../tensor/elementwise.ts";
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

/** Running averages of the gradient, for each coordinate. */
export interface Scales {
  /** How many steps they reach back. */
  readonly window: Tensor;
  /** The gradient's mean. */
  readonly drift: Tensor;
  /** Its mean square. */
  readonly power: Tensor;
}

/** A chain between two steps. */
export interface Motion extends Scales {
  readonly point: Tensor;
  readonly velocity: Tensor;
}

/** A chain that has not moved, at the origin. */
export function atRest(dimension: number): Motion {
  const [none, one] = [zeros([dimension]), full([dimension], 1)];
  return { point: none, velocity: none, window: one, drift: one, power: one };
}

const TINY = 1e-20;

/**
 * The averages after one more `gradient`. The window grows by a step while the gradient is only noise, and closes as far
 * as it is steady, since a chain that is still travelling should forget where it has been.
 */
export function adapted({ window, drift, power }: Scales, gradient: Tensor): Scales {
  const weight = div(1, add(window, 1));
  const steadiness = div(square(drift), add(power, TINY));
  return {
    window: add(mul(window, sub(1, steadiness)), 1),
    drift: add(drift, mul(weight, sub(gradient, drift))),
    power: add(power, mul(weight, sub(square(gradient), power))),
  };
}

/** One step up `gradient`, with the standard normal `noise`. The scales adapt while `learning` is 1, and stay at 0. */
export function sghmcMove(
  state: Motion & { readonly learning: Tensor },
  gradient: Tensor,
  noise: Tensor,
  { stepSize, friction }: Required<Omit<SghmcOptions, "steps">>,
): Motion {
  const next = adapted(state, gradient);
  const kept = (name: keyof Scales): Tensor => where(state.learning, next[name], state[name]);
  const power = kept("power");
  const rate = div(stepSize ** 2, sqrt(add(power, TINY)));
  const kick = mul(sqrt(mul(2 * friction, rate)), noise);
  const velocity = add(mul(1 - friction, state.velocity), mul(rate, gradient), kick);
  return { point: add(state.point, velocity), velocity, window: kept("window"), drift: kept("drift"), power };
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
      const rest = { ...atRest(dimension), value: lift(0), learning: lift(1), step: lift(0) };
      const { value: blank } = await materialize(rest, { device: "cpu" });
      const loop = await compileLoop(
        (state) => {
          const { value, gradient } = valueAndGrad(logDensity)(state.point, state.step);
          const moved = sghmcMove(state, gradient, normal(key(0), [dimension], state.step), { stepSize, friction });
          return { ...state, ...moved, value, step: add(state.step, 1) };
        },
        blank,
        device,
      );
      const { precision } = loop.report();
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
        report: loop.report,
        release: loop.release,
      };
    },
  };
}
