/**
 * The jitter ladder on the device, with no readback. Each matrix remembers its rung. When one fails, it moves up a
 * rung and the run is marked as spoilt, so its results are not carried over and the next run repeats the step.
 */

import { JITTER_LADDER, PIVOT_FLOOR } from "../../backend.ts";
import type { CholeskyInstruction, Span } from "../../plan/instructions.ts";
import { type Dispatch, type Layout, Shader } from "../shader.ts";

/** The status words, which are read back with the results. */
export const STATUS = {
  /** The number of the first factorisation that failed in this run, counting from 1. */
  spoiltBy: 0,
  /** How many runs have been sound. */
  completed: 1,
  /** The order of a matrix that failed on the top rung. */
  exhausted: 2,
  notFinite: 3,
  highestRung: 4,
  /** Positive floats order as their bits do. These are inverted, so that the words can start at zero. */
  leastPivot: 5,
  /** How many submits have run to their end. Unlike the words before it, it is never reset. */
  stamp: 6,
  length: 8,
} as const;

const ALONE = { groups: 1, threads: 1, work: 1 };
const LADDER = JITTER_LADDER.float32;

/** The dispatches before and after factorisation `number`. `rungs` is where each matrix's rung is kept. */
export function ladderDispatches(
  { batch, input, factor, scale }: CholeskyInstruction,
  number: number,
  rungs: number,
  layout: Layout,
): { readonly stage: Dispatch; readonly check: Dispatch } {
  const order = input.rows;
  let shader = new Shader(layout);
  const stage = shader.forEach(
    batch * order * order,
    `
  ${shader.ints({ order })}
  let batch = index / (order * order);
  let i = index / order % order;
  let j = index % order;
  var ladder = array(${LADDER.map((rung) => `${rung.toExponential()}f`)});
  let jitter = ladder[i32(${shader.array(rungs)("batch")})] * ${shader.array(scale)("batch")};
  ${shader.array(factor.offset)("index")} = select(0.0, ${
      shader.matrix(input)("i", "j")
    } + select(0.0, jitter, i == j), j <= i);`,
  );

  shader = new Shader(layout);
  const [rung, size] = [shader.array(rungs)("batch"), shader.array(scale)("batch")];
  const status = (word: keyof typeof STATUS): string => shader.status(STATUS[word]);
  const check = shader.forEach(
    batch,
    `
  let batch = index;
  let first = atomicLoad(${status("spoiltBy")});
  let number = u32(${shader.int(number)});
  if (first != 0u && first != number) { return; } // this input came from a failed factor
  var sound = true;
  var least = 3e38;
  for (var i = 0; i < ${shader.int(order)}; i++) {
    let pivot = ${shader.matrix(factor)("i", "i")};
    sound = sound && isFinite(pivot) && pivot * pivot > ${PIVOT_FLOOR.float32} * abs(${shader.matrix(input)("i", "i")});
    least = min(least, pivot * pivot);
  }
  if (sound) {
    atomicMax(${status("highestRung")}, u32(${rung}));
    atomicMax(${status("leastPivot")}, ~bitcast<u32>(least / ${size}));
    return;
  }
  atomicStore(${status("spoiltBy")}, number);
  if (!isFinite(${size})) { atomicStore(${status("notFinite")}, 1u); }
  if (${rung} < ${LADDER.length - 1}.0) { ${rung} += 1.0; }
  else { atomicStore(${status("exhausted")}, u32(${shader.int(order)})); }`,
    "fn isFinite(x: f32) -> bool { return (bitcast<u32>(x) & 0x7f800000u) != 0x7f800000u; }",
  );
  return { stage, check };
}

/** Copies `from` to `to`, unless the run was spoilt. */
export function carryDispatch(from: Span, to: number, layout: Layout): Dispatch {
  const shader = new Shader(layout);
  const copy = `${shader.array(to)("index")} = ${shader.array(from.offset)("index")};`;
  return shader.forEach(from.size, `if (atomicLoad(${shader.status(STATUS.spoiltBy)}) == 0u) { ${copy} }`);
}

/** Ends a run: counts it if it was sound, and clears the mark. */
export function finishDispatch(layout: Layout): Dispatch {
  const shader = new Shader(layout);
  const [spoilt, completed] = [shader.status(STATUS.spoiltBy), shader.status(STATUS.completed)];
  return shader.dispatch(ALONE, `if (atomicExchange(${spoilt}, 0u) == 0u) { atomicAdd(${completed}, 1u); }`);
}

/** Ends a submit. */
export function stampDispatch(layout: Layout): Dispatch {
  const shader = new Shader(layout);
  return shader.dispatch(ALONE, `atomicAdd(${shader.status(STATUS.stamp)}, 1u);`);
}
