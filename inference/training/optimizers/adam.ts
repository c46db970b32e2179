/** Running Adam's steps, with a watch for divergence. */

import { compileConstants } from "../../../lib/backend/evaluate.ts";
import { compileLoop, type Loop } from "../../../lib/backend/loop.ts";
import { FactorizationError, mergeReports, type Report } from "../../../lib/backend/runner.ts";
import type { DeviceOptions } from "../../../lib/backend/select.ts";
import { lift, type Tensor } from "../../../lib/tensor/tensor.ts";
import type { Stage } from "./problem.ts";
import { type AdamPlan, adamPlan, type AdamProblem, type AdamState, type LossAndGradient, noLosses } from "./step.ts";

/** A loss for each row that is higher by this much is far more than a batch's noise. */
const DIVERGENCE = 1;
const LEAST_DAMPING = 2 ** -12;

/** A state, the mean loss of the steps that led to it, and the best earlier point whose loss was seen. */
interface Memo {
  readonly state: AdamState;
  readonly loss: number;
  readonly initial: number;
  readonly best: { readonly point: readonly Tensor[]; readonly step: number; readonly loss: number };
}

/** The loss and its gradient at a point, for the step of that number, from elsewhere. */
type Relay = (point: readonly Tensor[], step: number) => Promise<LossAndGradient>;

/** The loop whose gradients are relayed. Only the moves are made here. */
function relayedLoop({ step, pointOf }: AdamPlan, relay: Relay): Loop<AdamState> {
  const move = compileConstants(step, { device: "cpu" });
  const report: Report = { device: "cpu", precision: "float64", jitter: 0, warnings: [] };
  return {
    report: () => report,
    stride: 10,
    async advance(state, count) {
      for (let left = count; left > 0; left--) {
        state = await move(state, await relay(pointOf(state), state.step.data![0]));
      }
      return { state, report };
    },
    release: () => {},
  };
}

/** Runs the steps. If they diverge, the last stage is the best one whose loss was seen. */
export async function* adam<T>(
  problem: AdamProblem<T>,
  options: DeviceOptions,
  relay?: Relay,
): AsyncGenerator<Stage<T>> {
  const { steps } = problem;
  const plan = await adamPlan(problem);
  const { start, pointOf } = plan;
  let loop = relay ? relayedLoop(plan, relay) : await compileLoop(plan.step, start, options, steps);
  const guarded = loop.report().precision === "float32" ? problem.forFloat32?.() : undefined;
  if (guarded) loop = await compileLoop((await adamPlan(guarded)).step, start, options, steps);
  const { model } = guarded ?? problem;
  let report = loop.report();
  const number = ({ data }: Tensor): number => data![0];
  const stageOf = (memo: Memo): Stage<T> => ({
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
    from: AdamState,
    count: number,
    damping: number,
  ): Promise<{ state: AdamState; first: number; loss: number }> => {
    const { state, ...outcome } = await loop.advance({ ...from, damping: lift(damping), losses: noLosses() }, count);
    report = outcome.report;
    return { state, first: number(state.losses.first), loss: number(state.losses.total) / count };
  };
  /** Natural steps that fail, or make things much worse, are taken again at a quarter of the length. */
  const advance = async (
    { state, loss }: Memo,
    count: number,
    damping: number,
  ): Promise<Awaited<ReturnType<typeof run>> | undefined> => {
    for (;; damping /= 4) {
      const next = await run(state, count, damping).catch((error) =>
        error instanceof FactorizationError ? undefined : Promise.reject(error)
      );
      const finite = next && Number.isFinite(next.loss) ? next : undefined;
      if (
        state.gaussians.length === 0 || damping < LEAST_DAMPING ||
        (finite && finite.loss < Math.max(loss, finite.first) + DIVERGENCE)
      ) return finite;
    }
  };

  try {
    let memo = problem.memo as Memo | undefined;
    if (!memo) {
      const { first: initial } = await run(start, 1, 0);
      if (guarded && report.precision === "float64") {
        // The GPU has failed before any step, so the model needs no safeguards for float32.
        for await (const stage of adam(problem, { ...options, device: "cpu" })) {
          yield { ...stage, report: mergeReports(report, stage.report) };
        }
        return;
      }
      yield stageOf(
        memo = { state: start, loss: initial, initial, best: { point: pointOf(start), step: 0, loss: initial } },
      );
    }
    for (let done; (done = number(memo.state.step)) < steps;) {
      const next = await advance(
        memo,
        Math.min(loop.stride, steps - done),
        Math.min(1, 2 * number(memo.state.damping)),
      );
      if (!next) break;
      const best: Memo["best"] = next.first < memo.best.loss
        ? { point: pointOf(memo.state), step: done, loss: next.first }
        : memo.best;
      memo = { state: next.state, loss: next.loss, initial: memo.initial, best };
      if (number(next.state.step) < steps) yield stageOf(memo);
    }
    if (steps === 0) return;
    const last = number(memo.state.step) === steps && await advance(memo, 1, 0);
    const diverged = last && Math.min(last.first, steps === 1 ? Infinity : memo.loss) > memo.initial + DIVERGENCE;
    const { point, step, loss } = memo.best;
    yield last && !diverged
      ? stageOf(memo)
      : { model, point, step, steps, objective: -loss, report, ending: "diverged" };
  } finally {
    loop.release();
  }
}
