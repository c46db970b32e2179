/** Solves on some rows of a table for each query: the host's side of `local_routine.ts`. */

import { SCRATCH_BYTES } from "../backend/cpu/machine.ts";
import { reals, rowRoutine } from "../backend/cpu/rowwise.ts";
import type { Tensor } from "../tensor/tensor.ts";
import { LOCAL_ARGUMENTS, localRecipe, pitchOf, PRODUCTS, scratchBytes, SUMMARY } from "./local_routine.ts";
import type { Gram } from "./terms.ts";
import { codeOf, STRIP } from "./tiles.ts";

export interface LocalProblem {
  readonly gram: Gram;
  /** [n, d]. */
  readonly table: Tensor;
  /** [n]: what is added to the Gram matrix's diagonal. */
  readonly added: Float64Array;
  /** Each is [n]. */
  readonly targets: readonly Float64Array[];
  /** How many rows a query has. */
  readonly neighbors: number;
}

/** For each query, where k is its Gram column at its rows, K is their matrix with what is added, and y are their targets. */
export interface LocalSolution {
  /** [queries, targets]: kᵀK⁻¹y. */
  readonly interpolated: Float64Array;
  /** The query's value with itself, less kᵀK⁻¹k. */
  readonly complement: Float64Array;
  /** About the most that K⁻¹k can differ from the weights of a mean, in norm. It is large where the query extrapolates. */
  readonly leverage: Float64Array;
  /** The greatest yᵀK⁻¹y. */
  readonly misfit: Float64Array;
  /** Of the matrix that was factored: the least squared pivot, and the mean diagonal element, or the query's if greater. */
  readonly pivot: Float64Array;
  readonly magnitude: Float64Array;
}

/** The solution for the rows of the constant x, each from its rows `around`. */
export type LocalSolves = (x: Tensor, around: Tensor) => LocalSolution;

/** The targets that come before the caller's: 1 and a. */
const OWN_TARGETS = 2;
const TASK_ROWS = 16;
/** Rows with this on their diagonal have no say. They fill the last strip. */
const MASKED = 1e20;

function orderFor(neighbors: number): number {
  return STRIP * Math.ceil(neighbors / STRIP);
}

/** Whether a solve fits in a thread's memory, and a row's number in a float32. */
export function fitsLocally({ gram, added, targets, neighbors }: LocalProblem): boolean {
  return scratchBytes(orderFor(neighbors), gram.depth, OWN_TARGETS + targets.length, 8) <= SCRATCH_BYTES &&
    added.length < 2 ** 24;
}

/**
 * The solution from the routine's outputs. It factored K₀ = K − U C Uᵀ, where U = [1, a] and C = [[φ₀ · φ₀, 1], [1, 0]].
 * Woodbury's identity puts that back, as in universal kriging, by M = C⁻¹ + UᵀK₀⁻¹U and h = u − UᵀK₀⁻¹k₀.
 */
function solutionFrom(outputs: Float64Array, queries: number, problem: LocalProblem): LocalSolution {
  const { gram: { atZero }, targets: { length: targets }, neighbors } = problem;
  const interpolated = new Float64Array(queries * targets);
  const complement = new Float64Array(queries);
  const leverage = new Float64Array(queries);
  const misfit = new Float64Array(queries);
  const pivot = new Float64Array(queries);
  const magnitude = new Float64Array(queries);
  for (let row = 0, at = 0; row < queries; row++) {
    const [k, one, a] = [at + SUMMARY, at + SUMMARY + PRODUCTS, at + SUMMARY + 2 * PRODUCTS];
    const prior = atZero + outputs[at + 4];
    pivot[row] = outputs[at];
    magnitude[row] = Math.max(prior, outputs[at + 1] / neighbors);
    const m11 = outputs[one + 1];
    const m12 = outputs[one + 2] + 1;
    const m22 = outputs[a + 2] - outputs[at + 2];
    const determinant = m11 * m22 - m12 * m12;
    const h1 = 1 - outputs[k + 1];
    const h2 = outputs[at + 3] - outputs[k + 2];
    const w1 = (m22 * h1 - m12 * h2) / determinant; // w = M⁻¹h
    const w2 = (m11 * h2 - m12 * h1) / determinant;
    complement[row] = prior - outputs[k] + h1 * w1 + h2 * w2;
    leverage[row] = Math.sqrt(Math.abs(outputs[k] - outputs[k + 1] * outputs[k + 1] / m11) / pivot[row]);
    at = a + PRODUCTS;
    for (let t = 0; t < targets; t++, at += PRODUCTS) {
      const g1 = outputs[at + 1]; // g = UᵀK₀⁻¹y
      const g2 = outputs[at + 2];
      interpolated[row * targets + t] = outputs[at] + w1 * g1 + w2 * g2;
      misfit[row] = Math.max(
        misfit[row],
        outputs[at + 3] - (m22 * g1 * g1 - 2 * m12 * g1 * g2 + m11 * g2 * g2) / determinant,
      );
    }
  }
  return { interpolated, complement, leverage, misfit, pivot, magnitude };
}

/** The solves, in floats of `width` bytes. */
export function localSolves(problem: LocalProblem, width: 4 | 8): LocalSolves {
  const { gram, gram: { depth, linearDepth: linear }, table, table: { shape: [rows] }, added, neighbors } = problem;
  const order = orderFor(neighbors);
  const targets = OWN_TARGETS + problem.targets.length;
  const record = depth + 1 + targets;
  const records = reals(width, (rows + 1) * record);
  for (let row = 0, at = 0; row < rows; row++, at += record) {
    gram.write(table, row, records, at);
    records[at + depth] = added[row];
    records[at + depth + 1] = 1;
    problem.targets.forEach((own, t) => records[at + depth + 1 + OWN_TARGETS + t] = own[row]);
  }
  records[rows * record + depth] = MASKED;
  const code = codeOf(gram.terms);
  const terms = reals(width, code.list.length);
  terms.set(code.list);
  const run = rowRoutine({
    recipe: localRecipe(code),
    arguments: LOCAL_ARGUMENTS,
    width,
    values: { table: records, depth, linear, terms, targets, order, pitch: pitchOf(order, targets, width) },
    inputs: record + order,
    outputs: SUMMARY + PRODUCTS * (1 + targets),
    taskRows: TASK_ROWS,
    operations: order ** 2 * (order / 3 + depth + 25),
  });
  return (x, { data: around }) => {
    const outputs = run(x.shape[0], (inputs, first, count) => {
      for (let row = first, at = 0; row < first + count; row++, at += record + order) {
        gram.write(x, row, inputs, at);
        for (let i = 0; i < order; i++) inputs[at + record + i] = i < neighbors ? around![row * neighbors + i] : rows;
      }
    });
    return solutionFrom(outputs, x.shape[0], problem);
  };
}
