/**
 * Training by Adam, alone or with natural gradients for the variational distributions. A step, from choosing the batch
 * to moving the parameters, is one plan on the device.
 */

import { materialize } from "../../lib/backend/evaluate.ts";
import { compileLoop } from "../../lib/backend/loop.ts";
import { FactorizationError } from "../../lib/backend/runner.ts";
import { type Adam, adamAt, adamStep } from "../../lib/optimize/adam.ts";
import { type Gaussian, naturalStep } from "../../lib/optimize/natural.ts";
import { SCHEDULES } from "../../lib/optimize/schedules.ts";
import { minibatch } from "../../lib/random/draws.ts";
import { add, div, equal, maximum, minimum, mul, where } from "../../lib/tensor/elementwise.ts";
import { valueAndGrad } from "../../lib/tensor/grad.ts";
import { gather } from "../../lib/tensor/indexing.ts";
import { freeParameters, isParameter, type Parameter, unconstrain } from "../../lib/tensor/parameter.ts";
import { lift, type Tensor } from "../../lib/tensor/tensor.ts";
import { leavesOf, mapTensors } from "../../lib/tensor/tree.ts";
import { rulesOf } from "../likelihoods/catalogue.ts";
import type { AdamDefaults, Problem, Stage } from "../method.ts";
import type { Model } from "../model.ts";
import { loss } from "./loss.ts";
import { type FitOptions, settingsOf } from "./options.ts";

/** The optimiser's state, and what the losses have been since the last readback. */
export interface State {
  readonly adam: Adam;
  readonly gaussians: readonly Gaussian[];
  readonly step: Tensor;
  /** The share of their length that natural steps take. */
  readonly boldness: Tensor;
  readonly losses: { readonly count: Tensor; readonly first: Tensor; readonly total: Tensor };
}

const DEFAULTS = { batch: 1024, learningRate: 0.03, schedule: "steps", naturalRate: 0.1 } as const;
const DEFAULT_STEPS = { adam: 2000, natural: 600 } as const;
/** A loss for each row that is higher by this much is far more than a batch's noise. */
const RUIN = 1;
const LEAST_BOLDNESS = 2 ** -12;

function noLosses(): State["losses"] {
  return { count: lift(0), first: lift(0), total: lift(0) };
}

/** The positions, among the free parameters, of each variational distribution's mean and factor. */
function gaussiansOf(model: Model): [mean: number, factor: number][] {
  type Pair = Record<keyof Gaussian, Parameter>;
  const isPair = (value: unknown): value is Pair =>
    isParameter((value as Pair)?.mean) && isParameter((value as Pair).factor);
  const free = freeParameters(model);
  return leavesOf(model, isPair).map(({ mean, factor }): [number, number] => [free.indexOf(mean), free.indexOf(factor)])
    .filter((pair) => !pair.includes(-1));
}

interface Training {
  readonly start: State;
  readonly steps: number;
  step(state: State): State;
  pointOf(state: State): Tensor[];
}

/** The state that training starts from, the step, and how many to take. */
export async function adamPlan(problem: Problem, given: FitOptions): Promise<Training> {
  const { method, model, data, key } = problem;
  const options: FitOptions & AdamDefaults = { ...method.defaults, ...settingsOf(given) };
  const rows = data.y.shape[0];
  const size = method.minibatches ? Math.min(rows, options.batch ?? DEFAULTS.batch) : rows;
  const pairs = options.optimizer === "natural" ? gaussiansOf(model) : [];
  const batches = Math.ceil(rows / size);
  const wanted = options.steps ?? DEFAULT_STEPS[pairs.length > 0 ? "natural" : "adam"];
  const steps = batches * (options.epochs ?? Math.ceil(wanted / batches));
  // Classes that separate well want a variance hundreds of times the one that training starts from.
  const {
    learningRate = pairs.length > 0 && model.likelihood.classes ? 0.1 : DEFAULTS.learningRate,
    schedule = DEFAULTS.schedule,
  } = options;

  const divide = (all: readonly Tensor[]): [Tensor[], Gaussian[]] => [
    all.filter((_, i) => !pairs.flat().includes(i)),
    pairs.map(([mean, factor]) => ({ mean: all[mean], factor: all[factor] })),
  ];
  const pointOf = ({ adam, gaussians }: State): Tensor[] => {
    const [natural, others] = [gaussians.flatMap(({ mean, factor }) => [mean, factor]), [...adam.point]];
    return freeParameters(model).map((_, i) => natural[pairs.flat().indexOf(i)] ?? others.shift());
  };
  // With Gaussian noise, a step of 1 lands on the batch's optimum, and steps of 1, 1/2, 1/3, … average those optima.
  // With other likelihoods the first steps are the risky ones, so the rate rises to its level.
  const naturalRate = (step: Tensor, share: Tensor): Tensor => {
    if (options.naturalRate) return mul(options.naturalRate, share);
    if (!rulesOf(model.likelihood).noise) {
      return mul(DEFAULTS.naturalRate, maximum(share, 0.2), minimum(1, div(add(step, 1), 20)));
    }
    return size === rows ? lift(1) : maximum(mul(DEFAULTS.naturalRate, maximum(share, 0.2)), div(1, add(step, 1)));
  };

  const step = (state: State): State => {
    const { step, boldness, losses: { count, first, total } } = state;
    const indices = size === rows ? undefined : minibatch(key, rows, size, step);
    const batch = indices ? mapTensors(data, (table) => gather(table, indices)) : data;
    const { value, gradient } = valueAndGrad((at: Tensor[]) => loss(problem, at, batch, step, indices))(pointOf(state));
    const [[slopes, pulls], share] = [divide(gradient), SCHEDULES[schedule](step, steps)];
    return {
      adam: adamStep(state.adam, slopes, mul(learningRate, share), step),
      gaussians: state.gaussians.map((q, i) => naturalStep(q, pulls[i], mul(rows, boldness, naturalRate(step, share)))),
      step: add(step, 1),
      boldness,
      losses: { count: add(count, 1), first: where(equal(count, 0), value, first), total: add(total, value) },
    };
  };
  const [point, gaussians] = divide(unconstrain(model));
  const start = { adam: adamAt(point), gaussians, step: lift(0), boldness: lift(1), losses: noLosses() };
  return { start: (await materialize(start, { device: "cpu" })).value, steps, step, pointOf };
}

/** A state, the mean loss of the steps that led to it, and the best earlier point whose own loss was seen. */
interface Memo {
  readonly state: State;
  readonly loss: number;
  readonly initial: number;
  readonly best: { readonly point: readonly Tensor[]; readonly step: number; readonly loss: number };
}

/** Runs the steps. If they diverge, the last stage is the best one whose loss was seen. */
export async function* adam(problem: Problem, options: FitOptions): AsyncGenerator<Stage> {
  let { model } = problem;
  const { start, step, steps, pointOf } = await adamPlan(problem, options);
  let loop = await compileLoop(step, start, options);
  if (loop.backend.precision === "float32" && problem.method.forFloat32) {
    model = problem.method.forFloat32(model);
    loop = await compileLoop((await adamPlan({ ...problem, model }, options)).step, start, options);
  }
  let report = {
    device: loop.backend.device,
    precision: loop.backend.precision,
    jitter: 0,
    warnings: [] as readonly string[],
  };
  const number = ({ data }: Tensor): number => data![0];
  const stageOf = (memo: Memo): Stage => ({
    model,
    point: pointOf(memo.state),
    step: number(memo.state.step),
    steps,
    objective: -memo.loss,
    report,
    memo,
  });

  /** A run's first loss is that of the state it began from. So a single step is a test of that state. */
  const run = async (
    from: State,
    count: number,
    boldness: number,
  ): Promise<{ state: State; opening: number; loss: number }> => {
    const { state, ...outcome } = await loop.advance({ ...from, boldness: lift(boldness), losses: noLosses() }, count);
    report = outcome.report;
    return { state, opening: number(state.losses.first), loss: number(state.losses.total) / count };
  };
  /** Natural steps that fail, or make things much worse, are taken again at a quarter of the length. */
  const advance = async (
    { state, loss }: Memo,
    count: number,
    boldness: number,
  ): Promise<Awaited<ReturnType<typeof run>> | undefined> => {
    for (;; boldness /= 4) {
      const next = await run(state, count, boldness).catch((error) =>
        error instanceof FactorizationError ? undefined : Promise.reject(error)
      );
      const finite = next && Number.isFinite(next.loss) ? next : undefined;
      if (
        state.gaussians.length === 0 || boldness < LEAST_BOLDNESS ||
        (finite && finite.loss < Math.max(loss, finite.opening) + RUIN)
      ) return finite;
    }
  };

  try {
    let memo = problem.memo as Memo | undefined;
    if (!memo) {
      const { opening: initial } = await run(start, 1, 0);
      yield stageOf(
        memo = { state: start, loss: initial, initial, best: { point: pointOf(start), step: 0, loss: initial } },
      );
    }
    for (let done; (done = number(memo.state.step)) < steps;) {
      const next = await advance(
        memo,
        Math.min(loop.stride, steps - done),
        Math.min(1, 2 * number(memo.state.boldness)),
      );
      if (!next) break;
      const best: Memo["best"] = next.opening < memo.best.loss
        ? { point: pointOf(memo.state), step: done, loss: next.opening }
        : memo.best;
      memo = { state: next.state, loss: next.loss, initial: memo.initial, best };
      if (number(next.state.step) < steps) yield stageOf(memo);
    }
    if (steps === 0) return;
    const last = number(memo.state.step) === steps && await advance(memo, 1, 0);
    const ruined = last && Math.min(last.opening, steps === 1 ? Infinity : memo.loss) > memo.initial + RUIN;
    const { point, step, loss } = memo.best;
    yield last && !ruined ? stageOf(memo) : { model, point, step, steps, objective: -loss, report, ending: "diverged" };
  } finally {
    loop.release();
  }
}
