/** Drawing functions from a process, or from any fitted model. */

import { columnTensor, unscaled } from "../../kernels/hyperparameter.ts";
import { normal } from "../../lib/random/draws.ts";
import { child, choose, type Key } from "../../lib/random/key.ts";
import { add, mul } from "../../lib/tensor/elementwise.ts";
import { gather } from "../../lib/tensor/indexing.ts";
import { cholesky, matmul } from "../../lib/tensor/linalg.ts";
import { constant, lift, type Tensor } from "../../lib/tensor/tensor.ts";
import { concat, expandDims, permute, reshape, transpose } from "../../lib/tensor/views.ts";
import { layoutFor, methodOf } from "../methods/catalogue.ts";
import type { KeepsRows } from "../methods/kept_rows.ts";
import { argumentsOf, type Belief, componentsOf } from "../model/belief.ts";
import { type Inputs, toInputs } from "../model/data.ts";
import { filled, fillingIn, firstColumns, inputsFor, versionsOf } from "../model/filling.ts";
import { type Fitted, isFitted } from "../model/model.ts";
import { partInputs } from "../model/outputs.ts";
import { factorAt } from "../process/posterior.ts";
import { columnsOf, marginalsOf, type Process } from "../process/process.ts";
import { processOf } from "./sources.ts";

/** Functions that have been drawn: their values at the rows of x. */
export type Drawn = (x: Tensor) => Tensor;

/** How to draw [..., count, rows] from one Gaussian process, and from any other belief. */
export interface Sampler {
  /** Names the function in errors. */
  readonly caller: string;
  process(process: Process, key: Key, count: number): Drawn;
  belief(belief: Belief, key: Key, count: number): (x: Tensor, found?: Tensor) => Tensor;
}

function gaussianDraws(mean: Tensor, factor: Tensor, key: Key, count: number): Tensor {
  return add(expandDims(mean, -2), matmul(normal(key, mean.shape.toSpliced(-1, 0, count)), transpose(factor)));
}

/** Exact draws at the given rows, from their joint distribution. */
export const JOINTLY: Sampler = {
  caller: "sample",
  process: (process, key, count) => (x) =>
    gaussianDraws(marginalsOf(process, x).mean, factorAt(process, x, lift(0)), key, count),
  belief: ({ state, joint, draw }, key, count) => (x, found) => {
    if (draw) return draw(state, x, key, count, found);
    const { mean, covariance, scale } = joint!(state, x, found);
    return gaussianDraws(mean, cholesky(covariance, { scale }), key, count);
  },
};

/** Which of some equally likely `sources` give how many of `count` draws. Those left over go to some at random. */
export function sharesOf(count: number, sources: number, key: Key): [source: number, draws: number][] {
  const order = [...choose(key, sources, Math.min(count, sources))];
  return order.map((at, i) => [at, Math.ceil((count - i) / order.length)]);
}

/** Draws from any source. A row with a gap takes each of its versions in turn. */
export function drawFrom(source: Process | Fitted, key: Key, count: number, sampler: Sampler): (x: Inputs) => Tensor {
  if (!isFitted(source)) return drawWithoutGaps(source, key, count, sampler);
  const { wrapper, sequential } = methodOf(source.model);
  const filling = fillingIn(source);
  const drawn = wrapper && !source.parts
    ? drawWrapped(source, key, count, sampler)
    : drawWithoutGaps(filling ? { ...source, filling: undefined } : source, key, count, sampler);
  return (x) => {
    const given = inputsFor(source, x);
    if (wrapper && !given.data) throw new TypeError("This model prepares its inputs on the host: pass x as numbers");
    if (!filling || sequential) return drawn(filled(filling, given));
    const { x: versions, counts } = versionsOf(filling, given);
    return versions.shape[0] === counts.length ? drawn(versions) : inTurn(drawn(versions), counts);
  };
}

/** [count, rows, …], from draws at so many versions of each row. */
function inTurn(values: Tensor, counts: Int32Array): Tensor {
  const [count, versions, ...rest] = values.shape;
  const firsts = firstColumns([...counts]);
  const places = new Float64Array(count * counts.length).map((_, at) => {
    const draw = Math.floor(at / counts.length);
    const row = at % counts.length;
    return draw * versions + firsts[row] + draw % counts[row];
  });
  return gather(reshape(values, [-1, ...rest]), constant(places, [count, counts.length]));
}

function drawWrapped(source: Fitted, key: Key, count: number, sampler: Sampler): Drawn {
  const { model } = source;
  const wrapper = methodOf(model).wrapper!;
  const each = wrapper.inner(model).map((own, c) => {
    const units = { x: unscaled((own as KeepsRows).data!.x.shape[1]), y: unscaled(1) };
    return drawWithoutGaps({ ...source, model: own, units }, child(key, c), count, sampler);
  });
  return (x) => {
    const points = wrapper.pointsOf(model, x);
    return wrapper.draws(model, x, each.map((drawn) => drawn(points)), child(key, each.length));
  };
}

function drawWithoutGaps(source: Process | Fitted, key: Key, count: number, sampler: Sampler): (x: Inputs) => Tensor {
  const components = isFitted(source) ? componentsOf(methodOf(source.model), source) : undefined;
  if (components) {
    const each = sharesOf(count, components.length, key).map(([at, share], i) =>
      drawFrom(components[at], child(key, i), share, sampler)
    );
    return (x) => concat(each.map((drawn) => drawn(x)));
  }
  if (isFitted(source) && source.parts) {
    const each = source.parts.map((part, p) => drawFrom(part, child(key, p), count, sampler));
    const { x: inputs, y } = source.units;
    return (x) => {
      const points = toInputs(x, "x", inputs.scale.length);
      const values = partInputs(layoutFor(source.model), source, points).map((own, p) =>
        reshape(each[p](own), [count, points.shape[0], -1])
      );
      return add(columnTensor(y.offset), mul(columnTensor(y.scale), concat(values, -1)));
    };
  }
  const classesLast = (values: Tensor): Tensor => values.shape.length === 2 ? values : permute(values, [1, 2, 0]);
  const belief = isFitted(source) && methodOf(source.model).belief?.(source.model);
  if (belief) {
    const drawn = sampler.belief(belief, key, count);
    const { units } = source;
    return (x) => {
      const values = drawn(...argumentsOf(belief, units, toInputs(x, "x", units.x.scale.length)));
      return classesLast(add(units.y.offset[0], mul(units.y.scale[0], values)));
    };
  }
  const process = processOf(source, sampler.caller);
  const drawn = sampler.process(process, key, count);
  return (x) => classesLast(drawn(toInputs(x, "x", columnsOf(process))));
}
