/** Elementwise graphs in float32 as a driver with fast math may run them: in any order, and as C. */

import { baseOf, type Node } from "../../../lib/backend/plan/nodes.ts";
import { simplify } from "../../../lib/backend/plan/simplify.ts";
import { placeholder } from "../../../lib/backend/trace.ts";
import { FORMULAS, FUNCTIONS } from "../../../lib/backend/webgpu/shaders/formulas.ts";
import { type ElementwiseOp, postOrder, type Tensor } from "../../../lib/tensor/tensor.ts";
import { SCALAR } from "../../reference.ts";

/** The planner's nodes for `f` of one number, inputs first. */
export function nodesOf(f: (x: Tensor) => Tensor): Node[] {
  const x = placeholder([]);
  return postOrder(simplify([x], [f(x)]).results, ({ inputs }) => inputs.map(baseOf));
}

/** A GPU may flush subnormal numbers to zero. */
const rounded = (value: number) => Math.abs(value) < 2 ** -126 ? 0 * value : Math.fround(value);

/** The terms of a chain of sums, or the factors of a chain of products, each with whether it is inverted. */
function operandsIn(node: Node, [direct, inverse]: readonly string[], inverted = false): [Node, boolean][] {
  if (node.op !== direct && node.op !== inverse) return [[node, inverted]];
  return node.inputs.flatMap((input, i) =>
    operandsIn(baseOf(input), [direct, inverse], inverted !== (node.op === inverse && i === 1))
  );
}

/** Puts the operands of a chain in the order that they are to be combined in. */
export type Order = (operands: number[]) => number[];

/** The last of `nodes` at x. Each chain is taken in `order`, with its inverted operands apart from the others or not. */
export function reassociated(nodes: readonly Node[], x: number, order: Order, apart: boolean): number {
  const values = new Map<Node, number>();
  const chain = (node: Node, ops: readonly string[], identity: number) => {
    const [combine, undo] = ops.map((op) => (a: number, b: number) => rounded(SCALAR[op](a, b, 0)));
    const [plain, inverted] = [false, true].map((side) =>
      operandsIn(node, ops).filter(([, own]) => own === side).map(([operand]) => values.get(operand)!)
    );
    const total = (operands: number[]) => order(operands).reduce((a, b) => combine(a, b), identity);
    if (apart) return undo(total(plain), total(inverted));
    return total([...plain, ...inverted.map((value) => undo(identity, value))]);
  };
  const valueOf = (node: Node) => {
    if (node.op === "argument") return x;
    if (node.op === "constant") return node.data![0];
    if (node.op === "add" || node.op === "sub") return chain(node, ["add", "sub"], 0);
    if (node.op === "mul" || node.op === "div") return chain(node, ["mul", "div"], 1);
    const [a, b, c] = node.inputs.map((input) => values.get(baseOf(input))!);
    return SCALAR[node.op](a, b, c);
  };
  for (const node of nodes) values.set(node, rounded(valueOf(node)));
  return values.get(nodes.at(-1)!)!;
}

/** WGSL's built-in functions. It allows `fma` to be a plain product and sum. */
const PRELUDE = `
#include <math.h>
#include <stdio.h>
typedef float f32;
typedef _Bool bool;
#define f32(x) ((float) (x))
#define i32(x) ((int) (x))
#define let __auto_type
#define select(no, yes, condition) ((condition) ? (yes) : (no))
#define fma(a, b, c) ((a) * (b) + (c))
#define round rintf
#define abs fabsf
#define min fminf
#define max fmaxf
${["exp", "log", "sqrt", "floor"].map((name) => `#define ${name} ${name}f`).join("\n")}
static unsigned bitsOf(float x) { union { float real; unsigned bits; } both = { x }; return both.bits; }`;

function cOf(wgsl: string) {
  return wgsl
    .replace(/fn (\w+)\((.*)\) -> (\w+)/g, "static $3 $1($2)")
    .replace(/(\w+): ([fi])32/g, (_, name, kind) => `${kind === "f" ? "float" : "int"} ${name}`)
    .replaceAll("bitcast<u32>", "bitsOf")
    .replace(/\b\d+(\.\d+(e[-+]?\d+)?|e[-+]?\d+)/g, "$&f");
}

/**
 * A C program of the shaders' own formulas, which prints each function at its points, a line for each. Constants are
 * `literal`, or else loaded as a shader's are.
 */
export function cProgram(functions: readonly { nodes: readonly Node[]; x: readonly number[] }[], literal: boolean) {
  const qualifier = literal ? "const" : "volatile";
  const definitions = functions.map(({ nodes, x }, k) => {
    const nameOf = (node: Node) => `v${baseOf(node).id}`;
    const lines = nodes.map((node) => {
      const name = nameOf(node);
      if (node.op === "argument") return `let ${name} = x;`;
      if (node.op !== "constant") {
        return `let ${name} = ${FORMULAS[node.op as ElementwiseOp](...node.inputs.map(nameOf))};`;
      }
      return `${qualifier} float c${name} = ${node.data![0].toExponential()}; float ${name} = c${name};`;
    });
    return `
      volatile float x${k}[] = { ${x.map((at) => at.toExponential())} };
      float f${k}(float x) { ${lines.join("\n")} return ${nameOf(nodes.at(-1)!)}; }`;
  });
  const loops = functions.map(({ x }, k) =>
    `for (int i = 0; i < ${x.length}; i++) printf("%.9g ", f${k}(x${k}[i])); puts("");`
  );
  return `${PRELUDE}\n${cOf(FUNCTIONS + definitions.join("\n"))}\nint main(void) { ${loops.join("\n")} }`;
}
