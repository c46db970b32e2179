/** The strategies that choose a row with a surrogate. */

import { isProcess, type Process } from "../../../inference/process/process.ts";
import { samplePaths } from "../../../inference/sample.ts";
import { NoFeaturesError } from "../../../kernels/catalogue.ts";
import { evaluate } from "../../../lib/backend/evaluate.ts";
import type { DeviceOptions } from "../../../lib/backend/select.ts";
import { placeholder } from "../../../lib/backend/trace.ts";
import { quickStream } from "../../../lib/random/host.ts";
import { child, type Key, split } from "../../../lib/random/key.ts";
import { add, div, neg } from "../../../lib/tensor/elementwise.ts";
import { lift, type Tensor } from "../../../lib/tensor/tensor.ts";
import { reshape } from "../../../lib/tensor/views.ts";
import type { History } from "../history.ts";
import { incumbentRows } from "../incumbent.ts";
import { isAmong, nearestFeasible, type Row } from "../space/domain.ts";
import { axisOfColumns, encoded } from "../space/encoding.ts";
import { fromUnit, toUnit } from "../space/space.ts";
import type { AnyStudy } from "../study.ts";
import type { Feasibility } from "../surrogate/feasibility.ts";
import type { Conditioned, Surrogate } from "../surrogate/surrogate.ts";
import { type Acquisition, derivativeFree, differentiable, type Formula } from "./compiled.ts";
import { type AcquisitionState, confidenceBound, logConstrainedImprovement, logSuccess } from "./functions.ts";
import { improvementRegions } from "./improvement_region.ts";
import { type Eligibility, maximizeAcquisition } from "./multistart.ts";
import { regionCandidates } from "./trust_region.ts";

/** Proposes the next row, beside those that are `pending`, or nothing if it knows of none that merits a trial. */
export type Proposer = (pending: readonly Row[], eligibility: Eligibility) => Promise<Row | undefined>;

/** What all strategies work from. */
export interface Context {
  readonly current: AnyStudy;
  readonly history: History;
  /** One for each metric. */
  readonly surrogates: readonly Surrogate[];
  readonly noisy: readonly boolean[];
  readonly feasibility?: Feasibility;
  /** How many rows will be asked for. */
  readonly count: number;
  readonly key: Key;
  readonly device: DeviceOptions;
}

type Posteriors = Pick<AcquisitionState, "posteriors">;

/** `formula` of the metrics' posteriors, with the `rest` of its state. */
function acquisitionOf<Rest>(
  { history, surrogates, device }: Context,
  formula: Formula<Rest & Posteriors>,
  conditioned: readonly Conditioned[],
  rest: Rest,
): Acquisition {
  const posteriors = conditioned.map(({ posterior }) => posterior);
  if (!posteriors.every(isProcess)) {
    const stateAt = async (x: Tensor): Promise<Rest & Posteriors> => {
      const atRows = await Promise.all(posteriors.map((posterior) => isProcess(posterior) ? posterior : posterior(x)));
      return { ...rest, posteriors: atRows };
    };
    return derivativeFree(history, formula, stateAt, device);
  }
  const state = { ...rest, posteriors };
  // A caller's model may need its tensors' values while it is traced, so its plans cannot be shared.
  if (surrogates[0].fitted) return differentiable(history, (_, x) => formula(state, x), null, device);
  return differentiable(history, formula, state, device);
}

/** The expected improvement or the confidence bound, with pending trials as fantasies. */
function analytic(context: Context): Proposer {
  const { current, history, surrogates, noisy, feasibility, key } = context;
  const { domain, rows, losses, failed, tuning } = history;
  const [{ lengthscales, scale }] = surrogates;
  const next = quickStream(key);
  return async (pending, eligibility) => {
    // Failed trials are fantasies too. There is no more to learn there, so their variance must not attract another.
    const conditioned = await Promise.all(
      surrogates.map((surrogate) => surrogate.conditioned([...pending, ...failed])),
    );
    const targetOf = (i: number, k: number): number =>
      noisy[k] || i >= rows.length ? conditioned[k].means[i] : surrogates[k].transform.forward(losses[i][k]);
    const targets = [...rows, ...pending].map((_, i) => surrogates.map((_, k) => targetOf(i, k)));
    const state = { regions: improvementRegions(history, surrogates, targets), feasibility };
    const area = { ...eligibility, incumbents: incumbentRows(history, conditioned[0].means), lengthscales };
    if (current.strategy === "ucb") {
      const weights = { exploration: lift(current.exploration ?? 2), scale: lift(scale) };
      const bound = acquisitionOf(context, confidenceBound, conditioned, { ...state, ...weights });
      return (await maximizeAcquisition(history, area, bound, next))?.row;
    }
    const improvement = acquisitionOf(context, logConstrainedImprovement, conditioned, state);
    const best = await maximizeAcquisition(history, area, improvement, next);
    const { stagnation } = tuning.improvement;
    if (!best || best.value >= Math.log(stagnation.improvement * scale)) return best?.row;
    // A near repeat would teach nothing, and a trial is better spent where it might prove the surrogate wrong.
    return isAmong(domain, [...rows, ...pending], best.row, stagnation.distance) ? undefined : best.row;
  };
}

/** The acquisition values [count, n] under `count` sample paths of the surrogate. */
async function pathAcquisition(
  { current, surrogates: [{ fitted, conditioned, scale }], feasibility, device }: Context,
  key: Key,
  count: number,
): Promise<(x: Tensor) => Tensor> {
  const source = fitted ?? (await conditioned([])).posterior as Process;
  const paths = await samplePaths(source, { key, count, ...device }).catch((cause) => {
    if (!(cause instanceof NoFeaturesError)) throw cause;
    const needs = `The strategy "${current.strategy}" needs sample paths`;
    throw new TypeError(`${needs}, and this ${fitted!.kind} model has none: use the strategy "logEI"`, { cause });
  });
  return (x) => add(div(neg(paths(x)), scale), logSuccess(feasibility, x));
}

/** Whether `f` can be traced. A model that transforms its inputs on the host takes only constants. */
function isTraceable(f: (x: Tensor) => Tensor, columns: number): boolean {
  try {
    f(placeholder([1, columns]));
    return true;
  } catch {
    return false;
  }
}

/** Thompson sampling: the minimum of one sample path for each row. */
function thompson(context: Context): Proposer {
  const { history, surrogates: [{ lengthscales, fitted }], key, device } = context;
  return async (pending, eligibility) => {
    const [pathKey, candidateKey] = split(child(key, pending.length));
    const valuesAt = await pathAcquisition(context, pathKey, 1);
    const acquisition = !fitted || isTraceable(valuesAt, axisOfColumns(history.domain).length)
      ? differentiable(history, (_, x) => reshape(valuesAt(x), [-1]), null, device)
      : derivativeFree(history, (values: Tensor) => reshape(values, [-1]), valuesAt, device);
    const area = { ...eligibility, incumbents: incumbentRows(history), lengthscales };
    return (await maximizeAcquisition(history, area, acquisition, quickStream(candidateKey)))?.row;
  };
}

/** Thompson sampling over candidates in the trust region. If none of those is eligible, the whole domain serves. */
async function turbo(context: Context): Promise<Proposer> {
  const { current, history, surrogates: [{ lengthscales }], count, key, device } = context;
  const { domain, tuning } = history;
  const [pathKey, candidateKey] = split(child(key, history.pending.length));
  const centre = incumbentRows(history)[0].map((value, j) => toUnit(domain.axes[j], value));
  const candidates = regionCandidates(current.region, centre, lengthscales, count, quickStream(candidateKey), tuning)
    .map((point) => nearestFeasible(domain, point.map((at, j) => fromUnit(domain.axes[j], at))))
    .filter((row) => row !== undefined);
  if (candidates.length === 0) return thompson(context);
  const valuesAt = await pathAcquisition(context, pathKey, count);
  const { data } = await evaluate(valuesAt(encoded(domain, candidates)), device);
  return async (pending, eligibility) => {
    const values = data.subarray((pending.length - history.pending.length) * candidates.length);
    const ranking = [...candidates.keys()].sort((a, b) => values[b] - values[a]);
    const best = ranking.find((i) => eligibility.isEligible(candidates[i]));
    return best === undefined ? await thompson(context)(pending, eligibility) : candidates[best];
  };
}

/** Each strategy, by its name. */
export const STRATEGIES: Readonly<Record<string, (context: Context) => Proposer | Promise<Proposer>>> = {
  logEI: analytic,
  ucb: analytic,
  thompson,
  turbo,
};
