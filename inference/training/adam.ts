/** Training by Adam. A step, from choosing the batch to moving the parameters, is one plan on the device. */

import { materialize } from "../../lib/backend/evaluate.ts";
import { compileLoop } from "../../lib/backend/loop.ts";
import { FactorizationError } from "../../lib/backend/runner.ts";
import { type Adam, adamAt, adamStep } from "../../lib/optimize/adam.ts";
import { SCHEDULES } from "../../lib/optimize/schedules.ts";
import { minibatch } from "../../lib/random/draws.ts";
import { add, equal, mul, where } from "../../lib/tensor/elementwise.ts";
import { valueAndGrad } from "../../lib/tensor/grad.ts";
import { gather } from "../../lib/tensor/indexing.ts";
import { unconstrain } from "../../lib/tensor/parameter.ts";
import { lift, type Tensor } from "../../lib/tensor/tensor.ts";
import { mapTensors } from "../../lib/tensor/tree.ts";
import { type FitOptions, loss, type Problem, type Stage } from "./problem.ts";

/** The optimiser's state, and what the losses have been since the last readback. */
export interface State extends Adam {
  readonly step: Tensor;
  readonly losses: { readonly count: Tensor; readonly first: Tensor; readonly total: Tensor };
}

const DEFAULTS = { steps: 2000, batch: 1024, learningRate: 0.03, schedule: "steps" } as const;

function noLosses(): State["losses"] {
  return { count: lift(0), first: lift(0), total: lift(0) };
}

/** The state that training starts from, the step, and how many to take. */
export async function adamPlan(
  problem: Problem,
  options: FitOptions,
): Promise<{ start: State; step: (state: State) => State; steps: number }> {
  const { method, model, data, key } = problem;
  const rows = data.y.shape[0];
  const size = method.minibatches ? Math.min(rows, options.batch ?? DEFAULTS.batch) : rows;
  const batches = Math.ceil(rows / size);
  const steps = batches * (options.epochs ?? Math.ceil(DEFAULTS.steps / batches));
  const { learningRate = DEFAULTS.learningRate, schedule = DEFAULTS.schedule } = options;

  const step = ({ step, losses, ...adam }: State): State => {
    const batch = size === rows ? data : mapTensors(data, (table) => gather(table, minibatch(key, rows, size, step)));
    const { value, gradient } = valueAndGrad((point: Adam["point"]) => loss(problem, point, batch))(adam.point);
    const { count, first, total } = losses;
    return {
      ...adamStep(adam, gradient, mul(learningRate, SCHEDULES[schedule](step, steps)), step),
      step: add(step, 1),
      losses: { count: add(count, 1), first: where(equal(count, 0), value, first), total: add(total, value) },
    };
  };
  const start = { ...adamAt(unconstrain(model)), step: lift(0), losses: noLosses() };
  return { start: (await materialize(start, { device: "cpu" })).value, step, steps };
}

/** Runs Adam. If it diverges, the last stage is the best one whose loss was seen. */
export async function* adam(problem: Problem, options: FitOptions): AsyncGenerator<Stage> {
  let { model } = problem;
  const { start, step, steps } = await adamPlan(problem, options);
  let loop = await compileLoop(step, start, options);
  if (loop.backend.precision === "float32" && problem.method.forFloat32) {
    model = problem.method.forFloat32(model);
    loop = await compileLoop((await adamPlan({ ...problem, model }, options)).step, start, options);
  }
  const run = async (from: State, count: number): Promise<{ state: State; stage: Stage; opening: number }> => {
    const { state, report } = await loop.advance({ ...from, losses: noLosses() }, count);
    const [step, opening, total] = [state.step, state.losses.first, state.losses.total].map(({ data }) => data![0]);
    return { state, opening, stage: { model, point: state.point, report, step, steps, objective: -total / count } };
  };
  const attempt = (from: State, count: number): Promise<Awaited<ReturnType<typeof run>> | undefined> =>
    run(from, count).then(
      (next) => Number.isFinite(next.stage.objective) ? next : undefined,
      (error) => error instanceof FactorizationError ? undefined : Promise.reject(error),
    );

  try {
    // A run's first loss is that of the state it began from. So a single step is a test of that state.
    const { stage: probe, opening: initial } = await run(start, 1);
    let [state, stage] = [start, { ...probe, point: start.point, step: 0 }];
    let best = { stage, opening: initial };
    const ruined = (loss: number): boolean => loss > initial + 1; // far more than a batch's noise
    yield stage;
    while (stage.step < steps) {
      const next = await attempt(state, Math.min(loop.stride, steps - stage.step));
      if (!next) break;
      if (next.opening < best.opening) best = { stage, opening: next.opening };
      ({ state, stage } = next);
      if (stage.step < steps) yield stage;
    }
    const last = stage.step === steps && await attempt(state, 1);
    const sound = last && !(ruined(last.opening) && (steps === 1 || ruined(-stage.objective)));
    if (steps > 0) yield sound ? stage : { ...best.stage, ending: "diverged" };
  } finally {
    loop.release();
  }
}
