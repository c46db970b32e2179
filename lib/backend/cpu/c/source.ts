/** Turns the routine language into C with vector extensions, as gcc and clang have them. */

import {
  type Definition,
  type Overload,
  type Overloads,
  translate,
  type Type,
  type Value,
  type Writer,
} from "../language/translate.ts";
import { shuffles, type Vectors } from "../language/vectors.ts";
import { prelude } from "./prelude.ts";

/** Addresses are WebAssembly's: 32 bits, counted from the start of its memory. */
function pointer({ code, displaced }: Value<string>): string {
  const { base, by } = displaced ?? { base: code, by: 0 };
  return `(memory + (unsigned)${base} + ${by})`;
}

/** The same functions as WebAssembly has, less `foreign`. In a pattern, $0 is the first operand and @0 its pointer. */
function builtIns(vectors: Vectors): Overloads<string> {
  const table = new Map<string, Overload<string>[]>();
  const define = (name: string, takes: Type[], gives: Type, pattern: string): void => {
    const write = (values: readonly Value<string>[]): string =>
      `(${pattern.replace(/([$@])(\d+)/g, (_, kind, i) => kind === "$" ? values[i].code : pointer(values[i]))})`;
    table.set(name, [...table.get(name) ?? [], { takes, gives, write }]);
  };
  const lanes = Array.from({ length: vectors.lanes }, (_, lane) => lane);

  for (const name of ["+", "-", "*", "/"]) {
    for (const type of ["int", "real", "vec"] as const) define(name, [type, type], type, `$0 ${name} $1`);
  }
  for (const name of ["==", "!=", "<", ">", "<=", ">="]) {
    for (const type of ["int", "real"] as const) define(name, [type, type], "int", `$0 ${name} $1`);
    define(name, ["vec", "vec"], "vec", `(vec)($0 ${name} $1)`);
  }
  for (const name of ["%", "&", "|", "^", "&&", "||"]) define(name, ["int", "int"], "int", `$0 ${name[0]} $1`);
  for (const name of ["&", "|", "^"]) define(name, ["vec", "vec"], "vec", `(vec)((mask)$0 ${name} (mask)$1)`);
  for (const name of ["<<", ">>"]) {
    define(name, ["int", "int"], "int", `(int)((unsigned)$0 ${name} ($1 & 31))`);
    define(name, ["vec", "int"], "vec", `(vec)((bits)$0 ${name} $1)`);
  }
  for (const name of ["minimum", "maximum"]) define(name, ["real", "real"], "real", `${name}(splat($0), splat($1))[0]`);
  for (const name of ["minimum", "maximum", "atMost", "atLeast"]) {
    define(name, ["vec", "vec"], "vec", `${name}($0, $1)`);
  }
  for (const type of ["int", "real", "vec"] as const) define("negate", [type], type, "-$0");
  define("rotate", ["int", "int"], "int", "rotate($0, $1)");
  define("without", ["vec", "vec"], "vec", "(vec)((mask)$0 & ~(mask)$1)");
  define("sqrt", ["real"], "real", `__builtin_sqrt${vectors.width === 4 ? "f" : ""}($0)`);
  define("sqrt", ["vec"], "vec", "root($0)");
  define("abs", ["vec"], "vec", "(vec)((bits)$0 << 1 >> 1)");
  define("floor", ["vec"], "vec", "down($0)");
  define("fma", ["vec", "vec", "vec"], "vec", "fused($0, $1, $2)");
  define("fms", ["vec", "vec", "vec"], "vec", "fused(-$0, $1, $2)");
  for (const type of ["int", "real"] as const) define("?", [type, type, "int"], type, "$2 ? $0 : $1");
  define("?", ["vec", "vec", "vec"], "vec", "choose($0, $1, $2)");

  if (vectors.width === 4) {
    define(
      "addProducts",
      ["vec", "vec", "vec"],
      "vec",
      "(vec)kept((mask)$0 + halfProducts((halves)kept((mask)$1), (halves)$2))",
    );
    define("toReals", ["vec"], "vec", "__builtin_convertvector((mask)$0, vec)");
  }

  define("splat", ["real"], "vec", "splat($0)");
  define("toReal", ["int"], "real", "(real)(unsigned)$0");
  define("toInt", ["real"], "int", "toInt($0)");
  define("laneBits", ["vec"], "int", "laneBits($0)");
  define("lowestBit", ["int"], "int", "__builtin_ctz($0)");
  define("firstLanes", ["int"], "vec", "firstLanes($0)");
  for (const lane of lanes) define(`lane${lane}`, ["vec"], "real", `$0[${lane}]`);
  for (const [name, source] of shuffles(vectors)) {
    define(name, ["vec", "vec"], "vec", `SHUFFLE($0, $1, ${lanes.map(source).join(", ")})`);
  }

  define("loadInt", ["int"], "int", "*(int *)@0");
  define("load", ["int"], "real", "*(real *)@0");
  define("loadVec", ["int"], "vec", "(vec)*(unaligned *)@0");
  define("loadSplat", ["int"], "vec", "splat(*(real *)@0)");
  define("loadFirst", ["int", "int"], "vec", "loadFirst(@0, $1)");
  define("loadLanes", lanes.map(() => "int"), "vec", `(vec){${lanes.map((lane) => `*(real *)@${lane}`).join(", ")}}`);
  define("storeInt", ["int", "int"], "void", "*(int *)@0 = $1");
  define("store", ["int", "real"], "void", "*(real *)@0 = $1");
  define("store", ["int", "vec"], "void", "*(unaligned *)@0 = $1");
  define("storeFirst", ["int", "vec", "int"], "void", "storeFirst(@0, $1, $2)");
  define("copyBytes", ["int", "int", "int"], "void", "__builtin_memmove(@0, @1, (unsigned)$2)");
  define("fillBytes", ["int", "int", "int"], "void", "__builtin_memset(@0, $1, (unsigned)$2)");
  return table;
}

function literal(type: Type, value: number): string {
  if (type === "int") return `(${value | 0})`;
  if (type === "vec") return `splat(${literal("real", value)})`;
  if (Number.isNaN(value)) return '((real)__builtin_nan(""))';
  const size = Number.isFinite(value) ? Math.abs(value).toExponential() : "__builtin_inf()";
  return `((real)${value < 0 || Object.is(value, -0) ? "-" : ""}${size})`;
}

const writers = new Map<string, Writer<string>>();

function writerFor(vectors: Vectors): Writer<string> {
  const key = `${vectors.width} ${vectors.bytes}`;
  const writer = writers.get(key) ?? {
    builtIns: builtIns(vectors),
    literal,
    variable: (index) => `v${index}`,
    assignment: (index, value) => `v${index} = ${value}`,
    call: (index, values) => `f${index}(${["memory", ...values].join(", ")})`,
    sequence: (parts) => `({${parts.join(";\n")};})`,
    branch: (condition, then, otherwise = "") => `if (${condition}) ${then}; else {${otherwise};}`,
    loop: (condition, body) => `while (${condition}) ${body}`,
  };
  writers.set(key, writer);
  return writer;
}

function functionText({ exported, parameters, variables, code }: Definition<string>, index: number): string {
  const declared = variables.map((type, i) => `${type} v${i}`);
  const head = exported ? "void run" : `static __attribute__((noinline)) void f${index}`;
  const locals = declared.slice(parameters).map((declaration) => `${declaration};`).join(" ");
  return `${head}(${["char *memory", ...declared.slice(0, parameters)].join(", ")}) {\n${locals}\n${code};\n}\n`;
}

/** The C for `source`. Its exported function is `run`, which takes the address of the memory before its arguments. */
export function cSource(source: string, vectors: Vectors): string {
  return prelude(vectors) + translate(source, writerFor(vectors)).map(functionText).join("");
}
