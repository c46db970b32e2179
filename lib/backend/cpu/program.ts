/** A plan turned into jobs at fixed addresses. */

import type { Conditioning, Precision } from "../backend.ts";
import { blockedCholesky, blockedSolve, type BlockOrders, type Piece } from "../plan/blocked.ts";
import type { Instruction, Matrix, Plan, ScanInstruction } from "../plan/instructions.ts";
import type { Job, Layout } from "./job.ts";
import { climbLadder } from "./ladder.ts";
import { ARENA, machine, type Routine } from "./machine.ts";
import { findBlas } from "./native/libraries.ts";
import { blasJob } from "./native/product.ts";
import { FACTOR_ORDER, factorJob } from "./routines/factor.ts";
import { lanesJob, suitsLanes } from "./routines/lanes.ts";
import { mapJobs } from "./routines/map.ts";
import { productJob } from "./routines/product.ts";
import { randomJob } from "./routines/random.ts";
import { recurrenceJob } from "./routines/recurrence.ts";
import { rowsJob } from "./routines/rows.ts";
import { SOLVE_ORDER, solveJob } from "./routines/solve.ts";
import { isTiny, isVectorSolve, tinyProductJob, tinySolveJob, vectorSolveJob } from "./routines/tiny.ts";
import { mirrorJob, stageJob } from "./routines/triangles.ts";
import { unrolledScanJob } from "./routines/unrolled.ts";
import { inSlabs } from "./slabs.ts";
import { MAX_TASKS } from "./threads.ts";

/** The arena, as elements. */
export type Store = Float64Array | Float32Array;

/** One piece of a run. Factorisations say how they went. */
export type Action = (store: Store) => Conditioning | void;

/** Runs a scan by the actions of its `body`, one step at a time. */
function stepwise(scan: ScanInstruction, body: readonly Action[]): Action {
  const { steps, reverse, reads, writes, settled } = scan;
  const carries = scan.carries.filter(({ from, to }) => from !== to);
  return (store) => {
    let jitter = 0;
    let pivot = Infinity;
    if (settled !== undefined) { for (const { to, size } of writes) store.fill(0, to, to + steps * size); }
    for (let turn = 0; turn < steps; turn++) {
      const k = reverse ? steps - 1 - turn : turn;
      for (const { from, to, size } of reads) store.copyWithin(to, from + k * size, from + (k + 1) * size);
      for (const action of body) {
        const outcome = action(store);
        if (!outcome) continue;
        if (outcome.failure) return outcome;
        jitter = Math.max(jitter, outcome.jitter);
        pivot = Math.min(pivot, outcome.pivot);
      }
      for (const { from, to, size } of writes) store.copyWithin(to + k * size, from, from + size);
      for (const { from, to, size } of carries) store.copyWithin(to, from, from + size);
      if (settled !== undefined && store[settled] > 0) break;
    }
    return { jitter, pivot };
  };
}

export class Program {
  readonly actions: readonly Action[];
  /** Task lists and code, to be copied to their addresses before a run. */
  readonly image: { readonly address: number; readonly bytes: Uint8Array }[] = [];
  /** The first address past everything that the program uses. */
  end: number;
  readonly #precision: Precision;
  readonly #blas: boolean;
  readonly #layout: Layout;
  readonly #code = new Map<Routine, number>();

  constructor(plan: Plan, precision: Precision, blas: boolean) {
    const width = precision === "float32" ? 4 : 8;
    this.#precision = precision;
    this.#blas = blas;
    this.end = ARENA + plan.size * width;
    this.#layout = {
      width,
      address: (offset) => ARENA + offset * width,
      workspace: (size) => (this.#reserve(size * width) - ARENA) / width,
    };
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
        if (isVectorSolve(instruction)) return this.#schedule(vectorSolveJob(instruction, layout));
        if (isTiny(instruction.batch, instruction.x)) return this.#schedule(tinySolveJob(instruction, layout));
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
        return job ? this.#schedule(job) : [stepwise(instruction, this.#actionsFor(instruction.body))];
      }
    }
  }

  #actionsFor(instructions: readonly Instruction[]): Action[] {
    return inSlabs(instructions, this.#layout.width).flatMap((instruction) => this.#translate(instruction));
  }

  /** With BLAS, solves are cut smaller, so that more of their work is in its products. */
  #orders({ rows, columns }: Matrix): BlockOrders {
    const fine = this.#blas && rows > 2 * FACTOR_ORDER && columns >= FACTOR_ORDER && findBlas();
    return { solve: fine ? FACTOR_ORDER : SOLVE_ORDER, factor: FACTOR_ORDER };
  }

  #piece(piece: Piece): Action[] {
    const layout = this.#layout;
    if (piece.kind === "product") {
      return this.#schedule(this.#blas && blasJob(piece, layout) || productJob(piece, layout));
    }
    return this.#schedule(piece.kind === "solve" ? solveJob(piece, layout) : factorJob(piece, layout));
  }

  #schedule(...jobs: Job[]): Action[] {
    const { width } = this.#layout;
    const actions: Action[] = [];
    for (const { tasks, ...recipe } of jobs) {
      const routine = machine().routine(recipe, width);
      if (tasks.length > 1 && !this.#code.has(routine)) this.#code.set(routine, this.#place(routine.code));
      for (let first = 0; first < tasks.length; first += MAX_TASKS) {
        const [count, words] = [
          Math.min(MAX_TASKS, tasks.length - first),
          tasks.reduce((most, task) => Math.max(most, task.length), 0),
        ];
        const list = new Int32Array(count * words);
        for (let task = 0; task < count; task++) list.set(tasks[first + task], task * words);
        const { id, entry, code: { length: codeLength } } = routine;
        const [code, args] = [this.#code.get(routine) ?? 0, this.#place(new Uint8Array(list.buffer))];
        const batch = { entry, id, code, codeLength, args, stride: 4 * words, count, foreign: recipe.foreign };
        actions.push(machine().builder.runnerOf(routine, recipe, width, batch));
      }
    }
    return actions;
  }

  #place(bytes: Uint8Array): number {
    const address = this.#reserve(bytes.length);
    this.image.push({ address, bytes });
    return address;
  }

  #reserve(bytes: number): number {
    const address = Math.ceil(this.end / 64) * 64;
    this.end = address + bytes;
    return address;
  }
}
