/** A plan turned into dispatches. */

import { blockedCholesky, blockedSolve, type Piece } from "../plan/blocked.ts";
import {
  type Instruction,
  type Move,
  moving,
  type Plan,
  type ScanInstruction,
  type Span,
} from "../plan/instructions.ts";
import { CapacityError } from "../plan/plan.ts";
import { type Dispatch, inPieces, type Layout } from "./shader.ts";
import { carryDispatch, finishDispatch, ladderDispatches, stampDispatch } from "./shaders/ladder.ts";
import { mapDispatches } from "./shaders/map.ts";
import { productDispatches } from "./shaders/product.ts";
import { randomDispatch } from "./shaders/random.ts";
import { rowsDispatches } from "./shaders/rows.ts";
import { factorDispatch, ORDERS, solveDispatch } from "./shaders/triangular.ts";

/** One run of a plan. */
export interface Program {
  readonly dispatches: readonly Dispatch[];
  /** What ends each submit. */
  readonly stamp: Dispatch;
  /** The length of the store, workspace included. */
  readonly size: number;
  readonly pageSize: number;
  /** Where the factorisations keep their rungs of the jitter ladder. */
  readonly rungs: readonly Span[];
}

/** The program for `plan`, on a store cut into pages of `pageSize`. */
export function translate(plan: Plan, pageSize: number): Program {
  let size = plan.size;
  let scratch: Span = { offset: 0, size: 0 };
  const rungs: Span[] = [];
  const layout: Layout = {
    pageSize,
    workspace(wanted) {
      const length = Math.ceil(wanted / 4) * 4; // keeps vectors aligned
      if (size % pageSize + length > pageSize) size = Math.ceil(size / pageSize) * pageSize;
      return (size += length) - length;
    },
    scratch(length) {
      if (length > scratch.size) scratch = { offset: layout.workspace(length), size: length };
      return scratch.offset;
    },
  };
  const piece = (part: Piece): Dispatch[] => {
    if (part.kind === "product") return productDispatches(part, layout);
    return [part.kind === "solve" ? solveDispatch(part, layout) : factorDispatch(part, layout)];
  };
  const whole = (instruction: Instruction): Dispatch[] => {
    switch (instruction.kind) {
      case "map":
        return mapDispatches(instruction, layout);
      case "product":
        return piece(instruction);
      case "solve":
        return blockedSolve(instruction, ORDERS).flatMap(piece);
      case "cholesky": {
        const offset = layout.workspace(instruction.batch);
        const number = rungs.push({ offset, size: instruction.batch });
        const { stage, check } = ladderDispatches(instruction, number, offset, layout);
        return [stage, ...blockedCholesky(instruction.batch, instruction.factor, ORDERS).flatMap(piece), check];
      }
      case "gather":
      case "scatter":
        return rowsDispatches(instruction, layout);
      case "uniform":
      case "shuffle":
        return [randomDispatch(instruction, layout)];
      case "scan":
        return unrolled(instruction, instruction.body.flatMap(whole), (move) => whole(moving(move)));
      case "recurrence":
        throw new CapacityError("A sparse triangular solve goes one row after another: use the CPU");
    }
  };
  const dispatches = [
    ...plan.instructions.flatMap(whole),
    ...carries(plan, pageSize).map(({ from, to }) => carryDispatch(from, to, layout)),
    finishDispatch(layout),
  ].flatMap(inPieces);
  return { dispatches, stamp: stampDispatch(layout), size, pageSize, rungs };
}

/** A scan's dispatches are all recorded ahead, so there is a limit to them. */
const MOST_DISPATCHES = 100_000;

/** Every step of a scan, each with the dispatches of its `body` between those of its moves. */
function unrolled(scan: ScanInstruction, body: readonly Dispatch[], copy: (move: Move) => Dispatch[]): Dispatch[] {
  const { steps, reverse, reads, writes, carries } = scan;
  if (steps * body.length > MOST_DISPATCHES) {
    throw new CapacityError(`A loop of ${steps} steps is too long for WebGPU: use the CPU, or fewer rows`);
  }
  const carrying = carries.flatMap(copy);
  return Array.from({ length: steps }, (_, turn) => reverse ? steps - 1 - turn : turn).flatMap((k) => [
    ...reads.flatMap((move) => copy({ ...move, from: move.from + k * move.size })),
    ...body,
    ...writes.flatMap((move) => copy({ ...move, to: move.to + k * move.size })),
    ...carrying,
  ]);
}

/** The copies from results to arguments. Both are laid out in order, so neighbours usually merge into one. */
function carries(plan: Plan, pageSize: number): { from: Span; to: number }[] {
  const copies: { from: Span; to: number }[] = [];
  const samePage = (a: number, b: number): boolean => Math.floor(a / pageSize) === Math.floor(b / pageSize);
  for (let i = 0; i < plan.carried; i++) {
    const [from, to, last] = [plan.results[i], plan.arguments[i].offset, copies.at(-1)];
    const joins = last && from.offset - last.from.offset === to - last.to &&
      samePage(from.offset, last.from.offset) && samePage(to, last.to);
    if (joins) last.from = { offset: last.from.offset, size: from.offset + from.size - last.from.offset };
    else copies.push({ from, to });
  }
  return copies;
}
