/** A plan turned into jobs at fixed addresses. */

import type { Conditioning, Precision } from "../backend.ts";
import { blockedCholesky, blockedSolve, type BlockOrders, type Piece } from "../plan/blocked.ts";
import type { Instruction, Matrix, Plan, ScanInstruction } from "../plan/instructions.ts";
import type { Job, Layout } from "./job.ts";
import { climbLadder } from "./ladder.ts";
import { blasJob } from "./native/product.ts";
import { blasForProducts } from "./products.ts";
import { FACTOR_ORDER, factorJob } from "./routines/factor.ts";
import { lanesJob, suitsLanes } from "./routines/lanes.ts";
import { mapJobs } from "./routines/map.ts";
import { movesJobs } from "./routines/moves.ts";
import { productJob } from "./routines/product.ts";
import { randomJob } from "./routines/random.ts";
import { recurrenceJob } from "./routines/recurrence.ts";
import { rowsJob } from "./routines/rows.ts";
import { SOLVE_ORDER, solveJob } from "./routines/solve.ts";
import { isTiny, isTinySolve, tinyProductJob, tinySolveJob } from "./routines/tiny.ts";
import { mirrorJob, stageJob } from "./routines/triangles.ts";
import { unrolledScanJob } from "./routines/unrolled.ts";
import { Schedule, type Store } from "./schedule.ts";
import { inSlabs } from "./slabs.ts";

/** One piece of a run. Factorisations say how they went. */
export type Action = (store: Store) => Conditioning | void;

export class Program {
  readonly actions: readonly Action[];
  readonly schedule: Schedule;
  readonly #precision: Precision;
  readonly #blas?: boolean;
  readonly #layout: Layout;

  constructor(plan: Plan, precision: Precision, blas?: boolean) {
    const width = precision === "float32" ? 4 : 8;
    this.#precision = precision;
    this.#blas = blas;
    this.schedule = new Schedule(plan.size, width, plan.isResident);
    this.#layout = this.schedule.layout;
    this.actions = this.#actionsFor(plan.instructions);
  }

  #translate(instruction: Instruction): Action[] {
    const layout = this.#layout;
    switch (instruction.kind) {
      case "map":
        return this.#schedule(...mapJobs(instruction, layout));
      case "product": {
        const { batch, a, b, c, mirror } = instruction;
        if (isTiny(batch, a, b)) return this.#schedule(tinyProductJob(instruction, layout));
        return [...this.#piece(instruction), ...mirror ? this.#schedule(mirrorJob(batch, c, layout)) : []];
      }
      case "solve":
        if (isTinySolve(instruction)) return this.#schedule(tinySolveJob(instruction, layout));
        return blockedSolve(instruction, this.#orders(instruction.x)).flatMap((piece) => this.#piece(piece));
      case "cholesky": {
        const { batch, factor } = instruction;
        const jitter = layout.workspace(batch);
        const pivots = suitsLanes(instruction) ? layout.workspace(batch) : undefined;
        const attempt = pivots !== undefined ? this.#schedule(lanesJob(instruction, jitter, pivots, layout)) : [
          ...this.#schedule(stageJob(instruction, jitter, layout)),
          ...blockedCholesky(batch, factor, this.#orders(factor)).flatMap((piece) => this.#piece(piece)),
        ];
        return [
          (store) =>
            climbLadder(
              instruction,
              { jitter, pivots },
              store,
              this.#precision,
              () => attempt.forEach((act) => act(store)),
            ),
        ];
      }
      case "gather":
      case "scatter":
        return this.#schedule(rowsJob(instruction, layout));
      case "uniform":
      case "shuffle":
        return this.#schedule(randomJob(instruction, layout));
      case "recurrence":
        return this.#schedule(recurrenceJob(instruction, layout));
      case "scan": {
        const job = unrolledScanJob(instruction, layout);
        return job ? this.#schedule(job) : [this.#stepwise(instruction)];
      }
    }
  }

  #actionsFor(instructions: readonly Instruction[]): Action[] {
    return inSlabs(instructions, this.#layout.width).flatMap((instruction) => this.#translate(instruction));
  }

  /** With BLAS, solves are cut smaller, so that more of their work is in its products. */
  #orders({ rows, columns }: Matrix): BlockOrders {
    const fine = rows > 2 * FACTOR_ORDER && columns >= FACTOR_ORDER && blasForProducts(this.#blas);
    return { solve: fine ? FACTOR_ORDER : SOLVE_ORDER, factor: FACTOR_ORDER };
  }

  #piece(piece: Piece): Action[] {
    const layout = this.#layout;
    if (piece.kind === "product") {
      return this.#schedule(blasJob(piece, layout, this.#blas) ?? productJob(piece, layout));
    }
    return this.#schedule(piece.kind === "solve" ? solveJob(piece, layout) : factorJob(piece, layout));
  }

  /** Runs a scan by the actions of its body, one step at a time. */
  #stepwise(scan: ScanInstruction): Action {
    const { steps, reverse, reads, writes, settled } = scan;
    const counter = this.#layout.workspace(1);
    const carries = scan.carries.filter(({ from, to }) => from !== to);
    const actions: Action[] = [
      ...this.#schedule(...movesJobs(reads.map((move) => ({ ...move, fromStep: move.size })), counter, this.#layout)),
      ...this.#actionsFor(scan.body),
      ...this.#schedule(...movesJobs(writes.map((move) => ({ ...move, toStep: move.size })), counter, this.#layout)),
      ...this.#schedule(...movesJobs(carries, counter, this.#layout)),
    ];
    return (store) => {
      const word = new Int32Array(store.buffer, this.#layout.address(counter), 1);
      let jitter = 0;
      let pivot = Infinity;
      if (settled !== undefined) { for (const { to, size } of writes) store.fill(0, to, to + steps * size); }
      for (let turn = 0; turn < steps; turn++) {
        word[0] = reverse ? steps - 1 - turn : turn;
        for (const action of actions) {
          const outcome = action(store);
          if (!outcome) continue;
          if (outcome.failure) return outcome;
          jitter = Math.max(jitter, outcome.jitter);
          pivot = Math.min(pivot, outcome.pivot);
        }
        if (settled !== undefined && store[settled] > 0) break;
      }
      return { jitter, pivot };
    };
  }

  #schedule(...jobs: Job[]): Action[] {
    return this.schedule.add(...jobs);
  }
}
