/**
 * Turns the routine language into WebAssembly, so that CPU routines read like the WGSL ones.
 *
 *     inline twice(x) { return x + x; }          expanded where it is called; takes any types
 *     fn scale(p, n, by: real) { ... }           parameters are `int` unless marked
 *     export fn run(args, scratch) { ... }
 *
 * Statements are `let`, assignment, `if`, `while`, `for` and calls, written as in TypeScript. `1` is an `int` and
 * `1.0` a `real`; a `real` widens to a `vec` where one is needed. Both arms of `?:` and `&&` are always evaluated.
 * A function is defined before it is used. The built-in functions are in `instructions.ts`.
 */

import { type Bytes, encodeModule, type FunctionBody, signed, unsigned } from "./binary.ts";
import { instructionSet, type Type } from "./instructions.ts";

/** What a module is assembled for. */
export interface Target {
  /** Bytes in a `real`. */
  readonly width: 4 | 8;
  /** The address of a vector filled with `value`. V8 rebuilds an immediate vector at each use; a load is cheaper. */
  constantAddress(value: number): number;
}

interface Value {
  readonly type: Type;
  readonly code: Bytes;
  readonly literal?: number;
  /** Set for `base + literal`, which a load or store takes as its offset. */
  readonly displaced?: { readonly base: Bytes; readonly by: number };
}

type Scope = Map<string, { readonly type: Type; readonly index: number }>;

const TOKEN = /\/\/.*|\d+(?:\.\d+)?(?:e[-+]?\d+)?|\w+|<<|>>|&&|\|\||[-+*<>=!^]=|\S/g;
const LEVELS = ["||", "&&", "|", "^", "&", "== !=", "< <= > >=", "<< >>", "+ -", "* / %"];
const PRECEDENCE = new Map(LEVELS.flatMap((level, i) => level.split(" ").map((symbol) => [symbol, i + 1] as const)));
/** Node 20 and Safari have no relaxed SIMD. There, a fused multiply-add is its two halves. */
const RELAXED = WebAssembly.validate(
  encodeModule([{ parameters: [0x7b], locals: [], code: [32, 0, 32, 0, 32, 0, 0xfd, 0x87, 2, 33, 0] }]),
);
const UNFUSED = "inline fma(a, b, c) { return c + a * b; } inline fms(a, b, c) { return c - a * b; }";
const INSTRUCTIONS = { 4: instructionSet(4, RELAXED), 8: instructionSet(8, RELAXED) };
const [LOOP, IF, ELSE, END, BRANCH_IF, CALL, GET, SET, NO_RESULT] = [3, 4, 5, 11, 13, 16, 32, 33, 64];

/** The binary module for `source`. */
export function assemble(source: string, target: Target): Uint8Array<ArrayBuffer> {
  return new Assembler(RELAXED ? source : UNFUSED + source, target).module();
}

class Assembler {
  readonly #tokens: readonly string[];
  readonly #target: Target;
  readonly #functions = new Map<string, { readonly index: number; readonly takes: readonly Type[] }>();
  readonly #inlines = new Map<string, { readonly names: readonly string[]; readonly start: number }>();
  #at = 0;
  #locals: Type[] = [];
  #scope: Scope = new Map();

  constructor(source: string, target: Target) {
    this.#tokens = source.match(TOKEN)!.filter((token) => !token.startsWith("//"));
    this.#target = target;
  }

  module(): Uint8Array<ArrayBuffer> {
    const bodies: FunctionBody[] = [];
    const typeCode = (type: Type): number =>
      type === "int" ? 0x7f : type === "vec" ? 0x7b : this.#target.width === 4 ? 0x7d : 0x7c;
    while (this.#at < this.#tokens.length) {
      const exported = this.#take("export");
      const [keyword, name] = [this.#next(), this.#next()];
      const parameters = this.#list(() => [this.#next(), this.#take(":") ? this.#next() as Type : "int"] as const);
      if (keyword === "inline") {
        this.#inlines.set(name, { names: parameters.map(([name]) => name), start: this.#at });
        this.#skipBlock();
        continue;
      }
      [this.#locals, this.#scope] = [[], new Map()];
      for (const [name, type] of parameters) this.#declare(name, type);
      const { code } = this.#block();
      const types = this.#locals.map(typeCode);
      this.#functions.set(name, { index: bodies.length + 1, takes: parameters.map(([, type]) => type) });
      bodies.push({
        exportAs: exported ? name : "",
        parameters: types.splice(0, parameters.length),
        locals: types,
        code,
      });
    }
    return encodeModule(bodies);
  }

  /** A block has a value only if it ends in `return`, which inline functions alone may do. */
  #block(): Value {
    const outer = this.#scope;
    this.#scope = new Map(outer);
    const parts: Bytes[] = [];
    let type: Type = "void";
    for (this.#expect("{"); !this.#take("}");) {
      if (this.#take("return")) {
        const result = this.#expression();
        this.#expect(";");
        parts.push(result.code);
        type = result.type;
      } else parts.push(this.#statement());
    }
    this.#scope = outer;
    return { type, code: join(parts) };
  }

  #statement(): Bytes {
    if (this.#take("if")) {
      const [condition] = this.#list(() => this.#expression());
      const then = this.#block().code;
      if (!this.#take("else")) return join([condition.code, [IF, NO_RESULT], then, [END]]);
      const otherwise = this.#tokens[this.#at] === "if" ? this.#statement() : this.#block().code;
      return join([condition.code, [IF, NO_RESULT], then, [ELSE], otherwise, [END]]);
    }
    if (this.#take("while")) return loop(this.#list(() => this.#expression())[0].code, this.#block().code);
    if (this.#take("for")) {
      this.#expect("(");
      const start = this.#simple(";");
      const condition = this.#expression();
      this.#expect(";");
      const advance = this.#simple(")");
      return join([start, loop(condition.code, join([this.#block().code, advance]))]);
    }
    return this.#simple(";");
  }

  /** Declarations, assignments and calls, separated by commas, up to `closer`. */
  #simple(closer: string): Bytes {
    const parts: Bytes[] = [];
    const declares = this.#take("let");
    while (!this.#take(closer)) {
      if (this.#tokens[this.#at + 1] === "(") parts.push(this.#expression().code);
      else {
        const [name, operator] = [this.#next(), this.#next()];
        let value = this.#expression();
        if (operator !== "=") value = this.#call(operator[0], [this.#variable(name), value]);
        if (declares) this.#declare(name, value.type);
        parts.push(this.#assign(name, value));
      }
      this.#take(",");
    }
    return join(parts);
  }

  #expression(): Value {
    const condition = this.#binary(1);
    if (!this.#take("?")) return condition;
    const then = this.#expression();
    this.#expect(":");
    return this.#call("?", [then, this.#expression(), condition]);
  }

  #binary(lowest: number): Value {
    let left = this.#primary();
    for (let level; (level = PRECEDENCE.get(this.#tokens[this.#at]) ?? 0) >= lowest;) {
      const operator = this.#next();
      const right = this.#binary(level + 1);
      const result = this.#call(operator, [left, right]);
      const displaces = operator === "+" && right.type === "int" && (right.literal ?? -1) >= 0;
      left = displaces ? { ...result, displaced: { base: left.code, by: right.literal! } } : result;
    }
    return left;
  }

  #primary(): Value {
    if (this.#tokens[this.#at] === "(") return this.#list(() => this.#expression())[0];
    const token = this.#next();
    if (token === "-") {
      const value = this.#primary();
      return value.literal === undefined ? this.#call("negate", [value]) : this.#literal(value.type, -value.literal);
    }
    if (/^(\d|Infinity$|NaN$)/.test(token)) return this.#literal(/^\d+$/.test(token) ? "int" : "real", Number(token));
    if (this.#tokens[this.#at] !== "(") return this.#variable(token);
    return this.#call(token, this.#list(() => this.#expression()));
  }

  #literal(type: Type, literal: number): Value {
    if (type === "int") return { type, literal, code: [0x41, ...signed(literal)] };
    const single = this.#target.width === 4;
    const bytes = new Uint8Array((single ? Float32Array : Float64Array).of(literal).buffer);
    return { type, literal, code: [single ? 0x43 : 0x44, ...bytes] };
  }

  #call(name: string, values: readonly Value[]): Value {
    const fits = (takes: readonly Type[]): boolean =>
      takes.length === values.length &&
      takes.every((type, i) => type === values[i].type || (type === "vec" && values[i].type === "real"));
    if (name === "splat" && values[0].literal !== undefined) {
      return this.#call("loadVec", [this.#literal("int", this.#target.constantAddress(values[0].literal))]);
    }
    const builtIn = INSTRUCTIONS[this.#target.width].get(name)?.find(({ takes }) => fits(takes));
    if (builtIn) {
      const parts = values.map((value, i) => this.#widen(value, builtIn.takes[i]));
      if (!builtIn.afterOffset) return { type: builtIn.gives, code: join([...parts, builtIn.code]) };
      const { base, by } = values[0].displaced ?? { base: parts[0], by: 0 };
      const access = [...builtIn.code, 0, ...unsigned(by), ...builtIn.afterOffset];
      return { type: builtIn.gives, code: join([base, ...parts.slice(1), access]) };
    }
    const inline = this.#inlines.get(name);
    if (inline?.names.length === values.length) return this.#expand(inline.names, inline.start, values);
    const defined = this.#functions.get(name);
    if (!defined || !fits(defined.takes)) this.#fail(`no ${name}(${values.map(({ type }) => type).join(", ")})`);
    const parts = values.map((value, i) => this.#widen(value, defined.takes[i]));
    return { type: "void", code: join([...parts, [CALL, ...unsigned(defined.index)]]) };
  }

  #expand(names: readonly string[], start: number, values: readonly Value[]): Value {
    const [at, scope] = [this.#at, this.#scope];
    [this.#at, this.#scope] = [start, new Map()];
    const bindings = names.map((name, i) => {
      this.#declare(name, values[i].type);
      return this.#assign(name, values[i]);
    });
    const { type, code } = this.#block();
    [this.#at, this.#scope] = [at, scope];
    return { type, code: join([...bindings, code]) };
  }

  #widen(value: Value, type: Type): Bytes {
    if (value.type === type) return value.code;
    if (value.type !== "real" || type !== "vec") this.#fail(`${value.type} where ${type} is needed`);
    return this.#call("splat", [value]).code;
  }

  #declare(name: string, type: Type): void {
    this.#scope.set(name, { type, index: this.#locals.push(type) - 1 });
  }

  #assign(name: string, value: Value): Bytes {
    const { type, index } = this.#scope.get(name) ?? this.#fail(`no variable ${name}`);
    return join([this.#widen(value, type), [SET, ...unsigned(index)]]);
  }

  #variable(name: string): Value {
    const { type, index } = this.#scope.get(name) ?? this.#fail(`no variable ${name}`);
    return { type, code: [GET, ...unsigned(index)] };
  }

  #list<T>(item: () => T): T[] {
    const items: T[] = [];
    for (this.#expect("("); !this.#take(")"); this.#take(",")) items.push(item());
    return items;
  }

  #skipBlock(): void {
    for (this.#expect("{"); !this.#take("}");) {
      if (this.#tokens[this.#at] === "{") this.#skipBlock();
      else this.#next();
    }
  }

  #next(): string {
    return this.#tokens[this.#at++] ?? this.#fail("the source ends early");
  }

  #take(token: string): boolean {
    return this.#tokens[this.#at] === token && ++this.#at > 0;
  }

  #expect(token: string): void {
    if (!this.#take(token)) this.#fail(`expected ${token}`);
  }

  #fail(problem: string): never {
    const near = this.#tokens.slice(Math.max(0, this.#at - 12), this.#at + 4).join(" ");
    throw new SyntaxError(`Cannot assemble a CPU routine: ${problem}, near "${near}"`);
  }
}

function join(parts: readonly Bytes[]): Bytes {
  return ([] as number[]).concat(...parts);
}

/** The test sits at the bottom, so that an iteration takes one branch. */
function loop(condition: Bytes, body: Bytes): Bytes {
  return join([condition, [IF, NO_RESULT, LOOP, NO_RESULT], body, condition, [BRANCH_IF, 0, END, END]]);
}
