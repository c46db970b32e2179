/** L-BFGS on the hyperparameters of a study. Its functions are compiled once, and serve any rows of the same shape. */

import { compileConstants } from "../../../lib/backend/evaluate.ts";
import { breather } from "../../../lib/breathe.ts";
import { type Lbfgs, lbfgsStep } from "../../../lib/optimize/lbfgs.ts";
import { backingAway } from "../../../lib/optimize/objective.ts";
import { dot, moved } from "../../../lib/optimize/vectors.ts";
import { valueAndGrad } from "../../../lib/tensor/grad.ts";
import { constant, type Tensor } from "../../../lib/tensor/tensor.ts";
import type { FitOptions } from "../../model/fit_options.ts";
import type { Marginals } from "../../process/process.ts";
import { type Batch, blockEvidence, blockGuesses, blockSkill, settingsOf, type Study } from "./evidence.ts";
import type { Settings } from "./prior.ts";

/** Where a climb starts: a point, and what is remembered of the curvature there. */
export type Start = Pick<Lbfgs, "point" | "pairs">;

/** What is climbed, and for how long. */
export interface Route {
  readonly goal: "evidence" | "skill";
  readonly steps: number;
  /** It ends when its last few steps together gain less than this for each row. */
  readonly gain: number;
  /** Whether it is a side trip, which the training curve does not show. */
  readonly aside?: boolean;
}

const PATIENCE = 3;
const GOALS = { evidence: blockEvidence, skill: blockSkill };

const vectorOf = (point: Float64Array): Tensor => constant(point, [point.length]);

export class Climber {
  /** The evidence for each row, in the caller's units, after each step. */
  readonly history: { step: number; objective: number }[] = [];
  readonly study: Study;
  readonly #options: FitOptions;
  readonly #mostSteps: number;
  readonly #breathe = breather();
  readonly #slopes: (point: Tensor, batch: Batch, goal: Route["goal"]) => Promise<Record<"value" | "gradient", Tensor>>;
  readonly #guesses: (point: Tensor, batch: Batch) => Promise<Marginals>;
  readonly #settings: (point: Tensor) => Promise<Settings>;

  constructor(study: Study, mostSteps: number, options: FitOptions) {
    const host = { device: "cpu", blas: options.blas } as const;
    this.study = study;
    this.#options = options;
    this.#mostSteps = mostSteps;
    this.#slopes = compileConstants(
      (point: Tensor, batch: Batch, goal: Route["goal"]) =>
        valueAndGrad((own: Tensor) => GOALS[goal](study, own, batch))(point),
      host,
    );
    this.#guesses = compileConstants((point: Tensor, batch: Batch) => blockGuesses(study, point, batch), host);
    this.#settings = compileConstants((point: Tensor) => settingsOf(study, point), host);
  }

  get stopped(): boolean {
    return this.#options.signal?.aborted ?? false;
  }

  settingsAt({ point }: Start): Promise<Settings> {
    return this.#settings(vectorOf(point));
  }

  guessesAt({ point }: Start, batch: Batch): Promise<Marginals> {
    return this.#guesses(vectorOf(point), batch);
  }

  /** The state after a climb. Its value is minus the log posterior. */
  async climb(batch: Batch, start: Start, { goal, steps, gain, aside }: Route): Promise<Lbfgs> {
    const objective = backingAway(async (point) => {
      const { value, gradient } = await this.#slopes(vectorOf(point), batch, goal);
      return { point, value: 0.5 * dot(point, point) - value.data![0], gradient: moved(point, -1, gradient.data!) };
    });
    const rows = dot(batch.counted.data!, batch.counted.data!);
    let state: Lbfgs = { ...await objective(start.point), pairs: start.pairs };
    const values = [state.value];
    while (values.length <= steps && !this.stopped) {
      const next = await lbfgsStep(objective, state);
      if (!next) break;
      state = next;
      if (!aside) this.#note(goal === "evidence" ? -state.value / rows : undefined);
      await this.#breathe();
      if ((values.at(-PATIENCE) ?? Infinity) - state.value < gain * rows) break;
      values.push(state.value);
    }
    return state;
  }

  /** One more step. One that did not climb the evidence shows the last that did. */
  #note(evidence?: number): void {
    const { warp } = this.study;
    const units = warp ? Math.log(warp.gain / warp.unit) : 0;
    const step = this.history.length + 1;
    const objective = evidence === undefined ? this.history.at(-1)?.objective ?? 0 : evidence + units;
    this.history.push({ step, objective });
    this.#options.onProgress?.({ step, steps: Math.max(step, this.#mostSteps), objective });
  }
}
