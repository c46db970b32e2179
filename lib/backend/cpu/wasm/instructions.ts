/** The operators and built-in functions of the routine language, and the instructions they stand for. */

import type { Overload, Overloads, Type, Value } from "../language/translate.ts";
import { shuffles, wasmVectors } from "../language/vectors.ts";
import { type Bytes, join, unsigned } from "./binary.ts";

/** A load or a store. `between` puts its other operands after its address. */
function access({ code, displaced }: Value<Bytes>, between: readonly Bytes[], instruction: Bytes): Bytes {
  const { base, by } = displaced ?? { base: code, by: 0 };
  return join([base, ...between, instruction, [0], unsigned(by)]);
}

/** The built-in functions for floats of `width` bytes. `relaxed` allows relaxed SIMD. */
export function instructionSet(width: 4 | 8, relaxed: boolean): Overloads<Bytes> {
  const vectors = wasmVectors(width);
  const table = new Map<string, Overload<Bytes>[]>();
  const add = (name: string, overload: Overload<Bytes>): void => {
    table.set(name, [...table.get(name) ?? [], overload]);
  };
  const codesOf = (values: readonly Value<Bytes>[]): Bytes[] => values.map(({ code }) => code);
  const define = (name: string, takes: Type[], gives: Type, code: Bytes): void =>
    add(name, { takes, gives, write: (values) => join([...codesOf(values), code]) });
  const defineAccess = (name: string, takes: Type[], gives: Type, code: Bytes): void =>
    add(name, { takes, gives, write: ([address, ...rest]) => access(address, codesOf(rest), code) });
  const real = (single: number, double: number): Bytes => [width === 4 ? single : double];
  const simd = (single: number, double = single): Bytes => [0xfd, ...unsigned(width === 4 ? single : double)];

  const integer = { "+": 0x6a, "-": 0x6b, "*": 0x6c, "/": 0x6d, "%": 0x6f, "&": 0x71, "|": 0x72, "^": 0x73 };
  const shifts = { "<<": 0x74, ">>": 0x76, rotate: 0x77 };
  const tests = { "==": 0x46, "!=": 0x47, "<": 0x48, ">": 0x4a, "<=": 0x4c, ">=": 0x4e, "&&": 0x71, "||": 0x72 };
  for (const [name, code] of Object.entries({ ...integer, ...shifts, ...tests })) {
    define(name, ["int", "int"], "int", [code]);
  }
  ["+", "-", "*", "/", "minimum", "maximum"].forEach((name, i) => {
    define(name, ["real", "real"], "real", real(0x92 + i, 0xa0 + i));
    define(name, ["vec", "vec"], "vec", simd(0xe4 + i, 0xf0 + i));
  });
  ["==", "!=", "<", ">", "<=", ">="].forEach((name, i) => {
    define(name, ["real", "real"], "int", real(0x5b + i, 0x61 + i));
    define(name, ["vec", "vec"], "vec", simd(0x41 + i, 0x47 + i));
  });
  ["&", "without", "|", "^"].forEach((name, i) => define(name, ["vec", "vec"], "vec", simd(0x4e + i)));

  define("negate", ["real"], "real", real(0x8c, 0x9a));
  define("negate", ["vec"], "vec", simd(0xe1, 0xed));
  define("negate", ["int"], "int", [0x41, 0x7f, 0x6c]);
  define("sqrt", ["real"], "real", real(0x91, 0x9f));
  define("sqrt", ["vec"], "vec", simd(0xe3, 0xef));
  define("abs", ["vec"], "vec", simd(0xe0, 0xec));
  define("floor", ["vec"], "vec", simd(0x68, 0x75));
  // One instruction each, unlike minimum and maximum. They keep a NaN in their first argument only.
  define("atMost", ["vec", "vec"], "vec", simd(0xea, 0xf6));
  define("atLeast", ["vec", "vec"], "vec", simd(0xeb, 0xf7));
  if (relaxed) define("fma", ["vec", "vec", "vec"], "vec", simd(0x105, 0x107)); // c + a b
  if (relaxed) define("fms", ["vec", "vec", "vec"], "vec", simd(0x106, 0x108)); // c − a b
  define("<<", ["vec", "int"], "vec", simd(0xab, 0xcb));
  define(">>", ["vec", "int"], "vec", simd(0xad, 0xcd));

  if (width === 4) {
    // Lanes as 32-bit integers: the first, plus the products of the others' signed halves. And those integers as reals.
    define("addProducts", ["vec", "vec", "vec"], "vec", [...simd(0xba), ...simd(0xae)]);
    define("toReals", ["vec"], "vec", simd(0xfa));
  }

  // `c ? a : b`, with the condition last.
  define("?", ["int", "int", "int"], "int", [0x1b]);
  define("?", ["real", "real", "int"], "real", [0x1b]);
  define("?", ["vec", "vec", "vec"], "vec", relaxed ? simd(0x10b, 0x10c) : simd(0x52));

  define("laneBits", ["vec"], "int", simd(0xa4, 0xc4)); // bit l is set if a mask's lane l is
  define("lowestBit", ["int"], "int", [0x68]); // its number. There must be one
  define("splat", ["real"], "vec", simd(0x13, 0x14));
  define("toReal", ["int"], "real", real(0xb3, 0xb8)); // unsigned
  define("toInt", ["real"], "int", [0xfc, width === 4 ? 0 : 2]);
  for (let lane = 0; lane < vectors.lanes; lane++) define(`lane${lane}`, ["vec"], "real", [...simd(0x1f, 0x21), lane]);
  for (const [name, source] of shuffles(vectors)) {
    const bytes = Array.from({ length: 16 }, (_, byte) => source(Math.floor(byte / width)) * width + byte % width);
    define(name, ["vec", "vec"], "vec", [...simd(0x0d), ...bytes]);
  }

  defineAccess("loadInt", ["int"], "int", [0x28]);
  defineAccess("load", ["int"], "real", real(0x2a, 0x2b));
  defineAccess("loadVec", ["int"], "vec", simd(0x00));
  defineAccess("loadSplat", ["int"], "vec", simd(0x09, 0x0a));
  // Each lane comes from an address of its own.
  add("loadLanes", {
    takes: new Array(vectors.lanes).fill("int"),
    gives: "vec",
    write: ([first, ...rest]) =>
      rest.reduce(
        (vector, address, i) => join([access(address, [vector], simd(0x56, 0x57)), [i + 1]]),
        access(first, [], simd(0x09, 0x0a)),
      ),
  });
  defineAccess("storeInt", ["int", "int"], "void", [0x36]);
  defineAccess("store", ["int", "real"], "void", real(0x38, 0x39));
  defineAccess("store", ["int", "vec"], "void", simd(0x0b));
  define("copyBytes", ["int", "int", "int"], "void", [0xfc, 10, 0, 0]); // to, from, count
  define("fillBytes", ["int", "int", "int"], "void", [0xfc, 11, 0]); // to, byte, count
  define("foreign", ["int"], "void", [0x10, 0]); // the address of a BLAS call's record
  return table;
}
