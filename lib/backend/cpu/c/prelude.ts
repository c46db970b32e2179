/** What each routine in C begins with: its types, and the operations that vector extensions lack. */

import type { Vectors } from "../language/vectors.ts";

/** A way to do an operation, and the compiler's built-in function that it needs. */
type Way = readonly [builtIn: string, body: string];

/**
 * A function by the first of `ways` that the compiler has, or else lane by lane. These are the built-in functions under
 * `immintrin.h`, which takes longer to read than a routine does to compile.
 */
function firstOf(head: string, ways: readonly Way[], otherwise: string): string {
  const branches = ways.map(([builtIn, body]) =>
    `#elif ${builtIn}\n${body.replace("@", /\((\w+)\)/.exec(builtIn)![1])}`
  );
  return `INLINE ${head} {\n#if 0\n${branches.join("\n")}\n#else\n${otherwise}\n#endif\n}`;
}

/** The prelude for `vectors`. Every operation gives the same bits as WebAssembly's. */
export function prelude({ width, bytes, lanes }: Vectors): string {
  const [kind, suffix] = width === 8 ? ["pd", ""] : ["ps", "f"];
  const bits = 8 * bytes;
  const named = (name: string, feature: string, body: string): Way => [
    `__has_builtin(__builtin_${name}) && ${feature}`,
    body,
  ];
  /** An instruction of x86, under the names that gcc and clang give it. `rounding` is an argument at 512 bits. */
  const x86 = (name: string, operands: string, feature = "__AVX__"): Way[] =>
    bytes === 64
      ? [
        named(
          `ia32_${name}${kind}512_mask`,
          "__AVX512F__",
          `return @(${operands}${name === "vfmadd" ? "" : ", a"}, -1, 4);`,
        ),
        named(`ia32_${name}${kind}512`, "__AVX512F__", `return @(${operands}, 4);`),
      ]
      : [named(`ia32_${name}${kind}${bytes === 32 ? 256 : ""}`, feature, `return @(${operands});`)];
  const generic = (name: string, operands: string): Way => named(`elementwise_${name}`, "1", `return @(${operands});`);
  const eachLane = (value: string): string => `for (int i = 0; i < ${lanes}; i++) a[i] = ${value}; return a;`;
  const masked = bytes === 64 ? "__AVX512F__" : "__AVX512VL__";
  const avx = `${kind}${bytes === 32 ? 256 : ""}`;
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
${
    [
      firstOf(
        "vec fused(vec a, vec b, vec c)",
        [generic("fma", "a, b, c"), ...x86("vfmadd", "a, b, c", "__FMA__")],
        eachLane(`__builtin_fma${suffix}(a[i], b[i], c[i])`),
      ),
      firstOf(
        "vec root(vec a)",
        [generic("sqrt", "a"), ...x86("sqrt", "a")],
        eachLane(`__builtin_sqrt${suffix}(a[i])`),
      ),
      firstOf("vec down(vec a)", [
        generic("floor", "a"),
        bytes === 64
          ? named(`ia32_rndscale${kind}_mask`, "__AVX512F__", "return @(a, 9, a, -1, 4);")
          : named(`ia32_round${avx}`, "__AVX__", "return @(a, 9);"),
      ], eachLane(`__builtin_floor${suffix}(a[i])`)),
      firstOf("vec atMost(vec a, vec b)", x86("min", "b, a"), "return choose(b, a, (vec)(b < a));"),
      firstOf("vec atLeast(vec a, vec b)", x86("max", "b, a"), "return choose(b, a, (vec)(b > a));"),
      firstOf("int laneBits(vec a)", [
        bytes === 64
          ? named(`ia32_cvt${width === 8 ? "q" : "d"}2mask512`, "__AVX512DQ__", "return @((mask)a);")
          : named(`ia32_movmsk${avx}`, "__AVX__", "return @(a);"),
      ], `int set = 0; for (int i = 0; i < ${lanes}; i++) set |= ((mask)a)[i] & 1 << i; return set;`),
      firstOf("vec loadFirst(char *p, int n)", [
        named(`ia32_loadu${kind}${bits}_mask`, masked, "return @((void *)p, splat(0), (1 << n) - 1);"),
      ], "return choose(*(unaligned *)p, splat(0), firstLanes(n));"),
      firstOf("void storeFirst(char *p, vec a, int n)", [
        named(`ia32_storeu${kind}${bits}_mask`, masked, "@((void *)p, a, (1 << n) - 1);"),
        ...bytes === 64 ? [] : [named(`ia32_maskstore${avx}`, "__AVX__", "@((void *)p, (mask)firstLanes(n), a);")],
      ], `for (int i = 0; i < ${lanes - 1}; i++) if (i < n) ((real *)p)[i] = a[i];`),
    ].join("\n")
  }
INLINE vec minimum(vec a, vec b) { return (vec)((mask)atMost(a, b) | (mask)atMost(b, a)); }
INLINE vec maximum(vec a, vec b) { return -minimum(-a, -b); }
`;
}
