/** What each routine in C begins with: its types, and the operations that vector extensions lack. */

import type { Vectors } from "../language/vectors.ts";

/** A way to do an operation: the built-in function that it calls, its arguments, and a macro that must be true. */
interface Way {
  readonly builtIn: string;
  readonly operands: string;
  readonly feature: string;
}

const elementwise = (name: string, operands: string): Way => ({
  builtIn: `elementwise_${name}`,
  operands,
  feature: "1",
});
const x86 = (name: string, operands: string, feature = "AVX"): Way => ({
  builtIn: `ia32_${name}`,
  operands,
  feature: `__${feature}__`,
});

/** A function by the first of `ways` that the compiler has, or else by its portable `body`. */
function firstOf(head: string, ways: readonly Way[], body: string): string {
  const branches = ways.map(({ builtIn, operands, feature }) =>
    `#elif __has_builtin(__builtin_${builtIn}) && ${feature}\n` +
    `${head.startsWith("void") ? "" : "return "}__builtin_${builtIn}(${operands});`
  );
  return `INLINE ${head} {\n#if 0\n${branches.join("\n")}\n#else\n${body}\n#endif\n}`;
}

/**
 * The operations that are one instruction on x86. They call the built-in functions under `immintrin.h`, which takes
 * longer to read than a routine does to compile. At 512 bits, gcc and clang name them differently, and they take a mask,
 * where −1 is every lane, and a way to round, where 4 is the usual one. 9 rounds down.
 */
function instructions({ width, bytes, lanes }: Vectors): string[] {
  const [kind, suffix] = width === 8 ? ["pd", ""] : ["ps", "f"];
  const isWidest = bytes === 64;
  const avx = `${kind}${bytes === 32 ? 256 : ""}`;
  const arithmetic = (name: string, operands: string): Way[] =>
    isWidest
      ? [
        x86(`${name}${kind}512_mask`, `${operands}, a, -1, 4`, "AVX512F"),
        x86(`${name}${kind}512`, `${operands}, 4`, "AVX512F"),
      ]
      : [x86(name + avx, operands)];
  const masked = (name: string, value: string): Way =>
    x86(`${name}${kind}${8 * bytes}_mask`, `(void *)p, ${value}, (1 << n) - 1`, isWidest ? "AVX512F" : "AVX512VL");
  const fused = isWidest
    ? x86(`vfmadd${kind}512_mask`, "a, b, c, -1, 4", "AVX512F")
    : x86(`vfmadd${avx}`, "a, b, c", "FMA");
  const down = isWidest ? x86(`rndscale${kind}_mask`, "a, 9, a, -1, 4", "AVX512F") : x86(`round${avx}`, "a, 9");
  const bits = isWidest
    ? x86(`cvt${width === 8 ? "q" : "d"}2mask512`, "(mask)a", "AVX512DQ")
    : x86(`movmsk${avx}`, "a");
  const stores = isWidest ? [] : [x86(`maskstore${avx}`, "(void *)p, (mask)firstLanes(n), a")];
  const eachLane = `for (int i = 0; i < ${lanes}; i++)`;
  const byLane = (name: string, operands: string): string =>
    `${eachLane} a[i] = __builtin_${name}${suffix}(${operands}); return a;`;
  return [
    firstOf(
      "vec fused(vec a, vec b, vec c)",
      [elementwise("fma", "a, b, c"), fused],
      byLane("fma", "a[i], b[i], c[i]"),
    ),
    firstOf("vec root(vec a)", [elementwise("sqrt", "a"), ...arithmetic("sqrt", "a")], byLane("sqrt", "a[i]")),
    firstOf("vec down(vec a)", [elementwise("floor", "a"), down], byLane("floor", "a[i]")),
    firstOf("vec atMost(vec a, vec b)", arithmetic("min", "b, a"), "return choose(b, a, (vec)(b < a));"),
    firstOf("vec atLeast(vec a, vec b)", arithmetic("max", "b, a"), "return choose(b, a, (vec)(b > a));"),
    firstOf("int laneBits(vec a)", [bits], `int set = 0; ${eachLane} set |= ((mask)a)[i] & 1 << i; return set;`),
    firstOf(
      "vec loadFirst(char *p, int n)",
      [masked("loadu", "splat(0)")],
      "return choose(*(unaligned *)p, splat(0), firstLanes(n));",
    ),
    firstOf(
      "void storeFirst(char *p, vec a, int n)",
      [masked("storeu", "a"), ...stores],
      `${eachLane} if (i < n) ((real *)p)[i] = a[i];`,
    ),
  ];
}

/**
 * In each 32-bit lane, the sum of the products of two vectors' signed halves. A compiler may regroup sums of integers, and
 * load an operand for each use, unless those are `kept` in registers.
 */
function halfProducts({ bytes }: Vectors): string {
  const ways = bytes === 64
    ? [x86("pmaddwd512_mask", "a, b, (mask)a, -1", "AVX512BW"), x86("pmaddwd512", "a, b", "AVX512BW")]
    : [x86(`pmaddwd${8 * bytes}`, "a, b", bytes === 32 ? "AVX2" : "SSE2")];
  const [low, high] = [
    (name: string): string => `((mask)((bits)${name} << 16) >> 16)`,
    (name: string): string => `((mask)${name} >> 16)`,
  ];
  const portable = `return ${low("a")} * ${low("b")} + ${high("a")} * ${high("b")};`;
  return `typedef short halves __attribute__((vector_size(${bytes})));
${firstOf("mask halfProducts(halves a, halves b)", ways, portable)}
INLINE mask kept(mask a) {
#if __${bytes === 64 ? "AVX512BW" : bytes === 32 ? "AVX2" : "SSE2"}__
__asm__("" : "+v"(a));
#endif
return a;
}`;
}

/** The prelude for `vectors`. Every operation gives the same bits as WebAssembly's. */
export function prelude(vectors: Vectors): string {
  const { width, bytes, lanes } = vectors;
  const listed = (lane: (i: number) => string): string => Array.from({ length: lanes }, (_, i) => lane(i)).join(", ");
  return `
#ifndef __has_builtin
#define __has_builtin(name) 0
#endif
#define INLINE static inline __attribute__((always_inline))
typedef ${width === 8 ? "double" : "float"} real;
typedef ${width === 8 ? "long long" : "int"} word;
typedef real vec __attribute__((vector_size(${bytes})));
typedef real unaligned __attribute__((vector_size(${bytes}), aligned(${width})));
typedef word mask __attribute__((vector_size(${bytes})));
typedef unsigned ${width === 8 ? "long long" : "int"} bits __attribute__((vector_size(${bytes})));
#if __has_builtin(__builtin_shufflevector)
#define SHUFFLE(a, b, ...) __builtin_shufflevector(a, b, __VA_ARGS__)
#else
#define SHUFFLE(a, b, ...) __builtin_shuffle(a, b, (mask){__VA_ARGS__})
#endif
INLINE vec splat(real a) { return (vec){${listed(() => "a")}}; }
INLINE vec choose(vec a, vec b, vec is) { return (vec)((mask)a & (mask)is | (mask)b & ~(mask)is); }
INLINE vec firstLanes(int n) { return (vec)((mask){${listed(String)}} < n); }
INLINE int rotate(unsigned a, int by) { return a << (by & 31) | a >> (-by & 31); }
INLINE int toInt(real a) { return a != a ? 0 : a >= 0x1p31f ? 0x7fffffff : a <= -0x1p31f ? -0x7fffffff - 1 : (int)a; }
${[...instructions(vectors), ...width === 4 ? [halfProducts(vectors)] : []].join("\n")}
INLINE vec minimum(vec a, vec b) { return (vec)((mask)atMost(a, b) | (mask)atMost(b, a)); }
INLINE vec maximum(vec a, vec b) { return -minimum(-a, -b); }
`;
}
