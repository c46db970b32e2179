/**
 * Kernels written as text, such as `rbf + periodic(period=1) * matern32`. The text is parsed, and never run as code.
 *
 *     sum     = product { "+" product }
 *     product = factor { "*" factor }
 *     factor  = "(" sum ")" | name [ "(" [ options ] ")" ] | "changePoint" "(" sum "," sum [ "," options ] ")"
 *     options = name "=" value { "," name "=" value }
 *     value   = number | "[" number { "," number } "]" | "true" | "false"
 */

import { NAMED_KERNELS } from "./catalogue.ts";
import { changePoint } from "./change_point.ts";
import { onColumns } from "./columns.ts";
import { productOf, sumOf } from "./combine.ts";
import type { Kernel } from "./kernel.ts";

/** Limits on an expression, far above any that can be trained. */
export const EXPRESSION_LIMITS = { depth: 32, kernels: 256 } as const;

const TOKEN = /-?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?|[a-z]\w*|\S/gi;

/** The kernel that `text` describes. With `isotropic`, each kernel without a given lengthscale learns a single one. */
export function parseKernel(text: string, isotropic = false): Kernel {
  const tokens = [...text.matchAll(TOKEN)];
  let [at, kernels] = [0, 0];
  const fail = (problem: string): never => {
    const place = at < tokens.length ? `at character ${tokens[at].index + 1}` : "at its end";
    throw new SyntaxError(`Cannot read the kernel ${place}: ${problem}`);
  };
  const peek = (): string => tokens[at]?.[0] ?? "";
  const take = (token: string): boolean => peek() === token && ++at > 0;
  const expect = (token: string): void => void (take(token) || fail(`expected "${token}"`));
  const list = <T>(separator: string, item: () => T): T[] => {
    const items = [item()];
    while (take(separator)) items.push(item());
    return items;
  };

  const number = (): number =>
    /^-?[\d.]+/.test(peek()) && peek() !== "." ? Number(tokens[at++][0]) : fail("expected a number");
  const option = (): [string, unknown] => {
    const name = /^[a-z]/i.test(peek()) ? tokens[at++][0] : fail("expected an option, written as name=value");
    expect("=");
    if (take("true")) return [name, true];
    if (take("false")) return [name, false];
    if (!take("[")) return [name, number()];
    const values = list(",", number);
    expect("]");
    return [name, values];
  };
  const named = (depth: number): Kernel => {
    const [name, names] = [peek(), [...Object.keys(NAMED_KERNELS), "changePoint"]];
    if (!names.includes(name)) fail(`expected one of ${names.join(", ")}`);
    if (++kernels > EXPRESSION_LIMITS.kernels) fail(`the limit is ${EXPRESSION_LIMITS.kernels} kernels`);
    at++;
    if (name === "changePoint") {
      expect("(");
      const [before, , after] = [sum(depth + 1), expect(","), sum(depth + 1)];
      const options = take(",") ? list(",", option) : [];
      expect(")");
      return changePoint(before, after, Object.fromEntries(options));
    }
    let options: [string, unknown][] = [];
    if (take("(") && !take(")")) {
      options = list(",", option);
      expect(")");
    }
    const [create] = NAMED_KERNELS[name];
    if (isotropic && "lengthscale" in create({})) options.unshift(["isotropic", true]);
    const { columns, ...own } = Object.fromEntries(options);
    return columns === undefined ? create(own) : onColumns(create(own), [columns].flat() as number[]);
  };
  const factor = (depth: number): Kernel => {
    if (depth > EXPRESSION_LIMITS.depth) fail(`the limit is ${EXPRESSION_LIMITS.depth} levels of brackets`);
    if (!take("(")) return named(depth);
    const inner = sum(depth + 1);
    expect(")");
    return inner;
  };
  const joined = (combine: typeof sumOf, parts: Kernel[]): Kernel => parts.length > 1 ? combine(...parts) : parts[0];
  const sum = (depth: number): Kernel =>
    joined(sumOf, list("+", () => joined(productOf, list("*", () => factor(depth)))));

  const kernel = sum(0);
  return at < tokens.length ? fail('expected "+" or "*"') : kernel;
}
