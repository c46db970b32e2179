/** Training by L-BFGS. The device computes the loss and its gradient, and the host chooses each step. */

import { materialize, placeholder } from "../../lib/backend/evaluate.ts";
import { FactorizationError, type Report, Runner } from "../../lib/backend/runner.ts";
import { type Lbfgs, lbfgsStep, type Probe } from "../../lib/optimize/lbfgs.ts";
import { valueAndGrad } from "../../lib/tensor/grad.ts";
import { unconstrain } from "../../lib/tensor/parameter.ts";
import { constant, type Tensor } from "../../lib/tensor/tensor.ts";
import { flatten, unflatten } from "../../lib/tensor/views.ts";
import { type FitOptions, loss, type Problem, type Stage } from "./problem.ts";

const DEFAULT_STEPS = 200;
/** Training has converged when the last few steps together gain less than this for each row. */
const TOLERANCE = 1e-5;
/** How many steps that is. A steep gradient with little gain means a narrow valley, which takes longer to learn. */
const [PATIENCE, STEEP_PATIENCE, STEEP] = [4, 20, 1e-3];

/** Runs L-BFGS. */
export async function* lbfgs(problem: Problem, options: FitOptions): AsyncGenerator<Stage> {
  const { model, data } = problem;
  const steps = options.epochs ?? DEFAULT_STEPS;
  const like = unconstrain(model);
  const start = (await materialize(flatten(like), { device: "cpu" })).value;
  const vector = placeholder(start.shape);
  const { value, gradient } = valueAndGrad((at: Tensor) => loss(problem, unflatten(at, like), data))(vector);
  const graph = { parameters: [vector], results: [value, gradient], carried: 0 };
  // A line search compares nearly equal values, which float32 soon cannot, so `auto` stays on the CPU.
  let runner = await Runner.open(graph, {
    ...options,
    device: (options.device ?? "auto") === "auto" ? "cpu" : options.device,
  });
  let report!: Report;
  let moved: Report | undefined;

  const probe = async (point: Float64Array): Promise<Probe> => {
    const { results: [[value], gradient], ...outcome } = await runner.run([point]);
    if (outcome.report.precision !== runner.backend.precision) { // it would only fall back again
      runner.release();
      moved = outcome.report;
      runner = await Runner.open(graph, { ...options, ...moved });
    }
    // Jitter at a trial point says nothing of the result, and prediction reports its own.
    report = { ...outcome.report, jitter: 0, warnings: moved?.warnings.slice(0, 1) ?? [] };
    return { point, value, gradient };
  };
  const trial = (point: Float64Array): Promise<Probe> =>
    probe(point).catch((error) =>
      error instanceof FactorizationError ? { point, value: Infinity, gradient: point } : Promise.reject(error)
    );
  const stageOf = ({ point, value }: Probe, step: number): Stage => (
    { model, point: unflatten(constant(point, start.shape), like), report, step, steps, objective: -value }
  );

  try {
    let state: Lbfgs = { ...await probe(start.data!), pairs: [] };
    yield stageOf(state, 0);
    const values = [state.value];
    for (let step = 1; step <= steps; step++) {
      const next = await lbfgsStep(trial, state);
      if (!next) return yield { ...stageOf(state, step - 1), ending: "converged" };
      values.push((state = next).value);
      const patience = state.gradient.some((slope) => Math.abs(slope) > STEEP) ? STEEP_PATIENCE : PATIENCE;
      const stalled = step >= patience && values[step - patience] - values[step] < TOLERANCE;
      if (stalled) return yield { ...stageOf(state, step), ending: "converged" };
      yield stageOf(state, step);
    }
  } finally {
    runner.release();
  }
}
