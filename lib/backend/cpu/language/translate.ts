/**
 * The routine language, in which CPU routines read like the WGSL ones. It is translated to WebAssembly and to C.
 *
 *     inline twice(x) { return x + x; }          expanded where it is called; takes any types
 *     fn scale(p, n, by: real) { ... }           parameters are `int` unless marked
 *     export fn run(args, scratch) { ... }
 *
 * Statements are `let`, assignment, `if`, `while`, `for` and calls, written as in TypeScript. `1` is an `int` and
 * `1.0` a `real`; a `real` widens to a `vec` where one is needed. Both arms of `?:` and `&&` are always evaluated.
 * A function is defined before it is used. The built-in functions are described in `../wasm/instructions.ts`.
 */

/** `int` has 32 bits, and `real` is a float of the routine's precision. `vec` is a vector of those, or a lane mask. */
export type Type = "int" | "real" | "vec" | "void";

/** An expression, with its code in some target. */
export interface Value<Code> {
  readonly type: Type;
  readonly code: Code;
  readonly literal?: number;
  /** Set for `base + literal`, which a load or store takes as its offset. */
  readonly displaced?: { readonly base: Code; readonly by: number };
}

/** One meaning of an operator or a built-in function. */
export interface Overload<Code> {
  readonly takes: readonly Type[];
  readonly gives: Type;
  write(values: readonly Value<Code>[]): Code;
}

/** Overloads by name. The first that fits is taken. */
export type Overloads<Code> = ReadonlyMap<string, readonly Overload<Code>[]>;

/** How a target writes each construct. Variables and functions are known by their numbers. */
export interface Writer<Code> {
  readonly builtIns: Overloads<Code>;
  /** For a `vec`, every lane is `value`. */
  literal(type: Type, value: number): Code;
  variable(index: number): Code;
  assignment(index: number, value: Code): Code;
  call(index: number, values: readonly Code[]): Code;
  /** The last of `parts` gives the value, if any does. */
  sequence(parts: readonly Code[]): Code;
  branch(condition: Code, then: Code, otherwise?: Code): Code;
  loop(condition: Code, body: Code): Code;
}

/** A translated function. Its first variables are its parameters. */
export interface Definition<Code> {
  readonly name: string;
  readonly exported: boolean;
  readonly parameters: number;
  readonly variables: readonly Type[];
  readonly code: Code;
}

type Scope = Map<string, { readonly type: Type; readonly index: number }>;

const TOKEN = /\/\/.*|\d+(?:\.\d+)?(?:e[-+]?\d+)?|\w+|<<|>>|&&|\|\||[-+*<>=!^]=|\S/g;
const LEVELS = ["||", "&&", "|", "^", "&", "== !=", "< <= > >=", "<< >>", "+ -", "* / %"];
const PRECEDENCE = new Map(LEVELS.flatMap((level, i) => level.split(" ").map((symbol) => [symbol, i + 1] as const)));

/** The functions of `source`, in order. None of its text reaches `writer`: only numbers and built-in functions do. */
export function translate<Code>(source: string, writer: Writer<Code>): Definition<Code>[] {
  return new Translator(source, writer).definitions();
}

class Translator<Code> {
  readonly #tokens: readonly string[];
  readonly #writer: Writer<Code>;
  readonly #functions = new Map<string, { readonly index: number; readonly takes: readonly Type[] }>();
  readonly #inlines = new Map<string, { readonly names: readonly string[]; readonly start: number }>();
  #at = 0;
  #variables: Type[] = [];
  #scope: Scope = new Map();

  constructor(source: string, writer: Writer<Code>) {
    this.#tokens = source.match(TOKEN)!.filter((token) => !token.startsWith("//"));
    this.#writer = writer;
  }

  definitions(): Definition<Code>[] {
    const definitions: Definition<Code>[] = [];
    while (this.#at < this.#tokens.length) {
      const exported = this.#take("export");
      const [keyword, name] = [this.#next(), this.#next()];
      const parameters = this.#list(() => [this.#next(), this.#take(":") ? this.#next() as Type : "int"] as const);
      if (keyword === "inline") {
        this.#inlines.set(name, { names: parameters.map(([name]) => name), start: this.#at });
        this.#skipBlock();
        continue;
      }
      [this.#variables, this.#scope] = [[], new Map()];
      for (const [name, type] of parameters) this.#declare(name, type);
      const { code } = this.#block();
      this.#functions.set(name, { index: definitions.length, takes: parameters.map(([, type]) => type) });
      definitions.push({ name, exported, parameters: parameters.length, variables: this.#variables, code });
    }
    return definitions;
  }

  /** A block has a value only if it ends in `return`, which inline functions alone may do. */
  #block(): Value<Code> {
    const outer = this.#scope;
    this.#scope = new Map(outer);
    const parts: Code[] = [];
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
    return { type, code: this.#writer.sequence(parts) };
  }

  #statement(): Code {
    const { branch, loop, sequence } = this.#writer;
    if (this.#take("if")) {
      const [condition] = this.#list(() => this.#expression());
      const then = this.#block().code;
      if (!this.#take("else")) return branch(condition.code, then);
      const otherwise = this.#tokens[this.#at] === "if" ? this.#statement() : this.#block().code;
      return branch(condition.code, then, otherwise);
    }
    if (this.#take("while")) return loop(this.#list(() => this.#expression())[0].code, this.#block().code);
    if (this.#take("for")) {
      this.#expect("(");
      const start = this.#simple(";");
      const condition = this.#expression();
      this.#expect(";");
      const advance = this.#simple(")");
      return sequence([start, loop(condition.code, sequence([this.#block().code, advance]))]);
    }
    return this.#simple(";");
  }

  /** Declarations, assignments and calls, separated by commas, up to `closer`. */
  #simple(closer: string): Code {
    const parts: Code[] = [];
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
    return this.#writer.sequence(parts);
  }

  #expression(): Value<Code> {
    const condition = this.#binary(1);
    if (!this.#take("?")) return condition;
    const then = this.#expression();
    this.#expect(":");
    return this.#call("?", [then, this.#expression(), condition]);
  }

  #binary(lowest: number): Value<Code> {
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

  #primary(): Value<Code> {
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

  #literal(type: Type, literal: number): Value<Code> {
    return { type, literal, code: this.#writer.literal(type, literal) };
  }

  #call(name: string, values: readonly Value<Code>[]): Value<Code> {
    const fits = (takes: readonly Type[]): boolean =>
      takes.length === values.length &&
      takes.every((type, i) => type === values[i].type || (type === "vec" && values[i].type === "real"));
    const widened = (takes: readonly Type[]): Value<Code>[] => values.map((value, i) => this.#widen(value, takes[i]));
    if (name === "splat" && values[0].literal !== undefined) {
      return { type: "vec", code: this.#writer.literal("vec", values[0].literal) };
    }
    const builtIn = this.#writer.builtIns.get(name)?.find(({ takes }) => fits(takes));
    if (builtIn) return { type: builtIn.gives, code: builtIn.write(widened(builtIn.takes)) };
    const inline = this.#inlines.get(name);
    if (inline?.names.length === values.length) return this.#expand(inline.names, inline.start, values);
    const defined = this.#functions.get(name);
    if (!defined || !fits(defined.takes)) this.#fail(`no ${name}(${values.map(({ type }) => type).join(", ")})`);
    return { type: "void", code: this.#writer.call(defined.index, widened(defined.takes).map(({ code }) => code)) };
  }

  #expand(names: readonly string[], start: number, values: readonly Value<Code>[]): Value<Code> {
    const [at, scope] = [this.#at, this.#scope];
    [this.#at, this.#scope] = [start, new Map()];
    const bindings = names.map((name, i) => {
      this.#declare(name, values[i].type);
      return this.#assign(name, values[i]);
    });
    const { type, code } = this.#block();
    [this.#at, this.#scope] = [at, scope];
    return { type, code: this.#writer.sequence([...bindings, code]) };
  }

  #widen(value: Value<Code>, type: Type): Value<Code> {
    if (value.type === type) return value;
    if (value.type !== "real" || type !== "vec") this.#fail(`${value.type} where ${type} is needed`);
    return this.#call("splat", [value]);
  }

  #declare(name: string, type: Type): void {
    this.#scope.set(name, { type, index: this.#variables.push(type) - 1 });
  }

  #assign(name: string, value: Value<Code>): Code {
    const { type, index } = this.#scope.get(name) ?? this.#fail(`no variable ${name}`);
    return this.#writer.assignment(index, this.#widen(value, type).code);
  }

  #variable(name: string): Value<Code> {
    const { type, index } = this.#scope.get(name) ?? this.#fail(`no variable ${name}`);
    return { type, code: this.#writer.variable(index) };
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
    throw new SyntaxError(`Cannot translate a CPU routine: ${problem}, near "${near}"`);
  }
}
