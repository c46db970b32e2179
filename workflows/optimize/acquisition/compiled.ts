/** An acquisition function, compiled for rows of a domain. */

import { compileConstants } from "../../../lib/backend/evaluate.ts";
import type { DeviceOptions } from "../../../lib/backend/select.ts";
import { grad } from "../../../lib/tensor/grad.ts";
import { sum } from "../../../lib/tensor/reduce.ts";
import type { Tensor } from "../../../lib/tensor/tensor.ts";
import type { History } from "../history.ts";
import type { Row } from "../space/domain.ts";
import { columnOfAxes, encoded } from "../space/encoding.ts";

/** The acquisition values [n] at the rows of x, given a tree of tensors. */
export type Formula<State> = (state: State, x: Tensor) => Tensor;

export interface Acquisition {
  values(rows: readonly Row[]): Promise<number[]>;
  /** If it has them: each row's value, and its slope along each axis of the unit cube that is no category. */
  gradients?(rows: readonly Row[]): Promise<{ value: number; slopes: number[] }[]>;
}

const CHUNK = 256;

interface Plans<State> {
  values(state: State, x: Tensor): Promise<Tensor>;
  gradients(state: State, x: Tensor): Promise<Tensor[]>;
}

/** Planning costs more than a whole search, so a formula's plans are kept for each set of device options. */
const cache = new WeakMap<object, Map<string, Plans<unknown>>>();

function plansFor<State>(formula: Formula<State>, device: DeviceOptions): Plans<State> {
  if (!cache.has(formula)) cache.set(formula, new Map());
  const plans = cache.get(formula)!;
  const name = JSON.stringify(device);
  if (!plans.has(name)) {
    const withGradient = (state: State, x: Tensor): Tensor[] => {
      const gradient = grad((at: Tensor) => sum(formula(state, at)))(x);
      return [formula(state, x), gradient];
    };
    plans.set(name, { values: compileConstants(formula, device), gradients: compileConstants(withGradient, device) });
  }
  return plans.get(name)!;
}

/** NaN and −∞ become the lowest number, so that values can be sorted. */
const comparable = (value: number): number => value > -Number.MAX_VALUE ? value : -Number.MAX_VALUE;

/** The acquisition function of a state that is computed on the host for each x, and so has no gradient. */
export function derivativeFree<State>(
  { domain }: History,
  formula: Formula<State>,
  stateAt: (x: Tensor) => State | Promise<State>,
  device: DeviceOptions,
): Acquisition {
  const plans = plansFor(formula, device);
  return {
    async values(rows): Promise<number[]> {
      const values: number[] = [];
      for (let first = 0; first < rows.length; first += CHUNK) {
        const chunk = rows.slice(first, first + CHUNK);
        const x = encoded(domain, chunk, CHUNK);
        const { data } = await plans.values(await stateAt(x), x);
        chunk.forEach((_, i) => values.push(comparable(data![i])));
      }
      return values;
    },
  };
}

/** The acquisition function of a fixed `state`, with its gradients. */
export function differentiable<State>(
  history: History,
  formula: Formula<State>,
  state: State,
  device: DeviceOptions,
): Acquisition {
  const { domain, tuning: { multistart } } = history;
  const plans = plansFor(formula, device);
  const columns = columnOfAxes(domain);
  return {
    ...derivativeFree(history, formula, () => state, device),
    async gradients(rows): Promise<{ value: number; slopes: number[] }[]> {
      const x = encoded(domain, rows, Math.max(2 * multistart.starts, multistart.discrete.starts));
      const [values, gradient] = await plans.gradients(state, x);
      return rows.map((_, i) => ({
        value: comparable(values.data![i]),
        slopes: columns.map((column) => gradient.data![i * x.shape[1] + column]),
      }));
    },
  };
}
