/** Turns the routine language into WebAssembly. */

import { unroll } from "../../unroll.ts";
import { translate, type Type, type Writer } from "../language/translate.ts";
import { type Bytes, encodeModule, join, signed, unsigned } from "./binary.ts";
import { instructionSet } from "./instructions.ts";

/** What a module is assembled for. */
export interface Target {
  /** Bytes in a `real`. */
  readonly width: 4 | 8;
  /** The address of a vector filled with `value`. V8 rebuilds an immediate vector at each use; a load is cheaper. */
  constantAddress(value: number): number;
}

/** Node 20 and Safari have no relaxed SIMD. There, a fused multiply-add is its two halves. */
const RELAXED = WebAssembly.validate(
  encodeModule([{ parameters: [0x7b], locals: [], code: [32, 0, 32, 0, 32, 0, 0xfd, 0x87, 2, 33, 0] }]),
);
const UNFUSED = "inline fma(a, b, c) { return c + a * b; } inline fms(a, b, c) { return c - a * b; }";
const INSTRUCTIONS = { 4: instructionSet(4, RELAXED), 8: instructionSet(8, RELAXED) };
const [LOOP, IF, ELSE, END, BRANCH_IF, CALL, GET, SET, NO_RESULT] = [3, 4, 5, 11, 13, 16, 32, 33, 64];

/**
 * The built-in functions on the first n lanes of a vector, where n is neither none nor all: their mask, a load that
 * may put anything in the others, and a store. A load may read a whole vector's bytes.
 */
const PARTIAL = {
  8: `
    inline firstLanes(n) { return blend1(1.0, 0.0) > 0.0; }
    inline loadFirst(p, n) { return loadSplat(p); }
    inline storeFirst(p, v, n) { store(p, lane0(v)); }`,
  4: `
    inline firstLanes(n) { return blend1(0.0, 1.0) + blend2(0.0, 2.0) < toReal(n); }
    inline loadFirst(p, n) { return loadLanes(p, p + (n > 1 ? 4 : 0), p + (n > 2 ? 8 : 0), p); }
    inline storeFirst(p, v, n) { ${
    unroll(3, (lane) => `if (n > ${lane}) { store(p + ${4 * lane}, lane${lane}(v)); }`)
  } }`,
};

function writerFor({ width, constantAddress }: Target): Writer<Bytes> {
  const literal = (type: Type, value: number): Bytes => {
    if (type === "int") return [0x41, ...signed(value)];
    if (type === "vec") return [...literal("int", constantAddress(value)), 0xfd, 0, 0, 0];
    const bytes = new Uint8Array((width === 4 ? Float32Array : Float64Array).of(value).buffer);
    return [width === 4 ? 0x43 : 0x44, ...bytes];
  };
  return {
    builtIns: INSTRUCTIONS[width],
    literal,
    variable: (index) => [GET, ...unsigned(index)],
    assignment: (index, value) => join([value, [SET, ...unsigned(index)]]),
    call: (index, values) => join([...values, [CALL, ...unsigned(index + 1)]]),
    sequence: join,
    branch: (condition, then, otherwise) =>
      join([condition, [IF, NO_RESULT], then, ...otherwise ? [[ELSE], otherwise] : [], [END]]),
    // The test sits at the bottom, so that an iteration takes one branch.
    loop: (condition, body) =>
      join([condition, [IF, NO_RESULT, LOOP, NO_RESULT], body, condition, [BRANCH_IF, 0, END, END]]),
  };
}

/** The binary module for `source`. */
export function assemble(source: string, target: Target): Uint8Array<ArrayBuffer> {
  const codes = { int: 0x7f, vec: 0x7b, real: target.width === 4 ? 0x7d : 0x7c, void: NO_RESULT };
  const definitions = translate(PARTIAL[target.width] + (RELAXED ? "" : UNFUSED) + source, writerFor(target));
  return encodeModule(definitions.map(({ name, exported, parameters, variables, code }) => {
    const types = variables.map((type) => codes[type]);
    const exportAs = exported ? name : "";
    return { exportAs, parameters: types.slice(0, parameters), locals: types.slice(parameters), code };
  }));
}
