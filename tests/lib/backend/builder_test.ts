/** Whatever the compiler and its cache do, they change no result, and stop nothing. */

import { ARENA, machine } from "../../../lib/backend/cpu/machine.ts";
import { Cache, hashOf } from "../../../lib/backend/cpu/c/cache.ts";
import { cSource } from "../../../lib/backend/cpu/c/source.ts";
import { wasmVectors } from "../../../lib/backend/cpu/language/vectors.ts";
import { findBlas } from "../../../lib/backend/cpu/native/libraries.ts";
import { movesJobs } from "../../../lib/backend/cpu/routines/moves.ts";
import { Schedule } from "../../../lib/backend/cpu/schedule.ts";
import * as t from "../../../tensor.ts";
import { assert, assertEquals, assertMatch, assertRejects, assertThrows } from "../../assert.ts";
import { randomTensor } from "../../numbers.ts";
import { deno, inFolder, output, pathOf, present, programAt, ROOT, testWith } from "../../project.ts";

const namesIn = (folder: string) => [...Deno.readDirSync(folder)].map(({ name }) => name);
const withGcc = testWith.bind(null, "compilers", "gcc");

/** Makes `cc` in `folder` a shell script. */
async function pretend(folder: string, script: string) {
  await Deno.writeTextFile(`${folder}/cc`, `#!/bin/sh\n${script}\n`, { mode: 0o755 });
}

/** Deno, with `folder` first on the path and as the place for caches. */
function denoIn(folder: string, ...args: string[]) {
  const env = { NO_COLOR: "1", COVARY_CACHE: folder, PATH: `${folder}:${Deno.env.get("PATH")}` };
  return deno(["run", "--quiet", "--no-prompt", ...args], { env, cwd: folder, signal: AbortSignal.timeout(100_000) });
}

const PERMITTED = ["-RWE", "--allow-ffi", "--allow-run=cc"];
/** Routines are built only once they have been busy for a while. A brief fit is enough to have the compiler tried. */
const EPOCHS = { long: 100, brief: 20 };
const fitScript = (epochs: number) => `
import * as c from "${new URL("mod.ts", ROOT)}";
import { hashOf } from "${new URL("lib/backend/cpu/c/cache.ts", ROOT)}";
import { machine } from "${new URL("lib/backend/cpu/machine.ts", ROOT)}";

const x = Array.from({ length: 1500 }, (_, i) => [Math.sin(i), Math.cos(7 * i), Math.sin(i * i)]);
const y = x.map(([a, b], i) => a * b + 0.1 * Math.cos(i * i));
const options = { blas: Deno.args[0] === "default" ? undefined : Deno.args[0] === "blas", compiler: Deno.args[0] !== "off" };
const fitted = await c.fit(c.svgp({ inducing: 150 }), { x, y }, { ...options, check: false, search: false, epochs: ${epochs}, batch: 750 });
if (Deno.args.length === 0) machine().builder.finish();
const { mean, variance } = await c.predict(fitted, x, options);
const { built, obstacle } = machine().builder;
console.log(JSON.stringify({ answer: hashOf(mean.join() + variance.join()), built, obstacle }));`;

async function fitIn(folder: string, epochs: number, permissions = PERMITTED, ...args: string[]) {
  await Deno.writeTextFile(`${folder}/fit.js`, fitScript(epochs));
  const { code, stdout, stderr } = await denoIn(folder, ...permissions, "fit.js", ...args);
  assertEquals([code, stderr], [0, ""]);
  return JSON.parse(stdout) as { answer: string; built: number; obstacle?: string };
}

let usual: Promise<string> | undefined;
const usualAnswer = () => usual ??= inFolder(async (folder) => (await fitIn(folder, EPOCHS.brief, [], "off")).answer);

if (Deno.build.os === "linux" && findBlas()) {
  withGcc(
    "by default, BLAS takes the products unless there is a compiler and AVX-512",
    () =>
      inFolder(async (folder) => {
        await pretend(folder, 'exec gcc "$@"');
        const withBlas = (await fitIn(folder, EPOCHS.brief, PERMITTED, "blas")).answer;
        assert(withBlas !== await usualAnswer());
        const flags = Deno.readTextFileSync("/proc/cpuinfo").split(/\s/);
        const isWide = ["avx512f", "avx512dq", "avx512vl"].every((flag) => flags.includes(flag));
        assertEquals(
          (await fitIn(folder, EPOCHS.brief, PERMITTED, "default")).answer,
          isWide ? await usualAnswer() : withBlas,
        );
        assertEquals((await fitIn(folder, EPOCHS.brief, ["-RWE", "--allow-ffi"], "default")).answer, withBlas);
      }),
  );
}

withGcc(
  "a fit is the same as routines are built, from the cache, and from a damaged cache",
  () =>
    inFolder(async (folder) => {
      await pretend(folder, `echo >> ${folder}/calls; exec gcc "$@"`);
      const calls = () => Deno.readTextFileSync(`${folder}/calls`).length;
      const libraries = () => namesIn(`${folder}/covary`).filter((name) => name.endsWith(".so"));
      const cold = await fitIn(folder, EPOCHS.long);
      assert(cold.built > 1);
      assertEquals(Deno.statSync(`${folder}/covary`).mode! & 0o777, 0o700);

      await pretend(folder, `case "$*" in *-dM*) exec gcc "$@";; esac; exit 1`);
      const warm = await fitIn(folder, EPOCHS.long);
      assertEquals([warm.answer, warm.built >= cold.built], [cold.answer, true]);

      await pretend(folder, `echo >> ${folder}/calls; exec gcc "$@"`);
      libraries().forEach((name, i) => {
        const path = `${folder}/covary/${name}`;
        const bytes = Deno.readFileSync(path);
        Deno.writeFileSync(path, i % 2 ? bytes.subarray(0, 5000) : bytes.fill(0xcc, 4096, 8192));
      });
      const mended = await fitIn(folder, EPOCHS.long);
      assertEquals([mended.answer, mended.built > 1], [cold.answer, true]);

      const before = calls();
      const off = await fitIn(folder, EPOCHS.long, PERMITTED, "off");
      assertEquals([off.answer, off.built, calls()], [cold.answer, 0, before]);
    }),
);

for (
  const [what, script, obstacle] of [
    ["does not start", "echo broken >&2; exit 1", /cc does not run \(broken\)/],
    ["is of another kind", "echo hello", /neither gcc nor clang/],
    [
      "cannot link",
      `case "$*" in *-dM*) exec gcc "$@";; esac; echo 'error: no ld' >&2; exit 1`,
      /fails \(error: no ld\)/,
    ],
    ["writes no library", `case "$*" in *-dM*) exec gcc "$@";; esac; exec gcc "$@" -S`, /can be opened/],
    ["fuses sums", 'exec gcc "$@" -ffp-contract=fast', /other numbers than WebAssembly/],
    ["hangs", "exec sleep 20", /timed out after 4 s/],
  ] as const
) {
  withGcc(`a compiler that ${what} costs only speed`, () =>
    inFolder(async (folder) => {
      await pretend(folder, script);
      const found = await fitIn(folder, EPOCHS.brief);
      assertEquals(found.answer, await usualAnswer());
      assertMatch(`${found.obstacle}`, obstacle);
    }));
}

withGcc(
  "covary devices shows the compiler, or says what is lacking, and never prompts",
  () =>
    inFolder(async (folder) => {
      await pretend(folder, 'exec gcc "$@"');
      const listed = async (permissions: string[], ...flags: string[]) => {
        const { stdout, stderr } = await denoIn(
          folder,
          ...permissions,
          pathOf("cli/main.ts"),
          "devices",
          "--json",
          ...flags,
        );
        assert(stdout, stderr);
        const { available, summary } = JSON.parse(stdout).find(({ name }: { name: string }) => name === "compiler");
        return `${available} ${summary}`;
      };
      assertMatch(await listed(PERMITTED), /^true gcc \d+, with vectors of \d+ bits/);
      assertMatch(await listed(PERMITTED, "--no-compiler"), /^false turned off/);
      assertMatch(await listed(["-RWE", "--allow-ffi"]), /^false .*--allow-run=cc/);
      assertMatch(await listed(["-RE", "--allow-ffi", "--allow-run=cc"]), /^false .*--allow-write/);
      await Deno.chmod(`${folder}/covary`, 0o777);
      assertMatch(await listed(PERMITTED), /^false .*others can write to it.*COVARY_CACHE/);
    }),
);

testWith("compilers", "script", "on a terminal, no thread asks for a permission", () =>
  inFolder(async (folder) => {
    await Deno.writeTextFile(`${folder}/fit.js`, fitScript(EPOCHS.long));
    const narrow = `-R=${folder} -W=${folder} -E=COVARY_CACHE,PATH --allow-ffi --allow-run=cc`;
    for (const [permissions, expected] of [["", /"built":0/], [narrow, /"built":[1-9]/]] as const) {
      const line = `${Deno.execPath()} run -q ${permissions} fit.js`;
      const shown = await output("timeout", ["90", "script", "-qec", line, "/dev/null"], folder, {
        COVARY_CACHE: folder,
      });
      assertMatch(shown, expected);
      assert(!shown.includes("requests"), shown);
    }
  }));

withGcc("no name or number of the user's reaches the compiler", () =>
  inFolder(async (folder) => {
    await pretend(folder, `for last; do :; done; { echo "$@"; env; cat "$last"; } >> ${folder}/seen; exec gcc "$@"`);
    const rows = Array.from({ length: 1500 }, (_, i) =>
      `${Math.sin(i)},${i % 3 ? "secretA" : "secretB"},${Math.sin(3 * Math.sin(i)) + 0.1 * Math.cos(i * i)}`);
    await Deno.writeTextFile(`${folder}/secret.csv`, `secretX,secretKind,secretY\n${rows.join("\n")}\n`);
    const line = "fit secret.csv --target secretY --model exact --kernel rbf(lengthscale=0.7654321)".split(" ");
    const { code, stderr } = await denoIn(folder, ...PERMITTED, pathOf("cli/main.ts"), ...line);
    assertEquals(code, 0, stderr);
    const seen = await Deno.readTextFile(`${folder}/seen`);
    assertMatch(seen, /void run\(/);
    assert(!/secret|654321/.test(seen));
  }));

Deno.test("the C source has no word of the routine's own", () => {
  const source = "fn system(popen) { let execve = popen; } export fn run(args, scratch) { system(args); }";
  assert(!/system|popen|execve/.test(cSource(source, wasmVectors(8))));
  assertThrows(
    () => cSource("export fn run(args, scratch) { system(args); }", wasmVectors(8)),
    SyntaxError,
    "no system",
  );
});

Deno.test("the cache drops what was used least recently, and no file but its own", () =>
  inFolder(async (folder) => {
    await Deno.writeTextFile(`${folder}/notes.txt`, "mine");
    const abandoned = `${folder}/${hashOf("a draft")}.c`;
    await Deno.writeTextFile(abandoned, "");
    await Deno.utime(abandoned, 0, 0);
    const cache = new Cache(folder, 4);
    assertEquals(namesIn(folder), ["notes.txt"]);
    const keys = [0, 1, 2, 3, 4].map((i) => hashOf(`${i}`));
    keys.forEach((key, i) => {
      if (i === 4) assert(cache.find(keys[0]));
      const draft = cache.draft(key, "");
      Deno.removeSync(draft.source);
      Deno.writeTextFileSync(draft.library, `library ${i}`);
      Deno.utimeSync(draft.library, 1000 + i, 1000 + i);
      cache.keep(draft);
    });
    assertEquals(keys.map((key) => cache.find(key) !== undefined), [true, false, false, true, true]);
    assertEquals(namesIn(folder).length, 4);
  }));

/** `work`, with each routine built before it runs. */
function testBuilt(name: string, work: (folder: string) => Promise<void>) {
  const fn = () =>
    inFolder(async (parent) => {
      const [kept, folder] = [machine().builder, `${parent}/cache`];
      machine().builder = machine().newBuilder({ folder, eager: true });
      try {
        await work(folder);
        assert(machine().builder.built > 1);
      } finally {
        machine().builder = kept;
      }
    });
  Deno.test({ name, ignore: !present("compilers", programAt("cc") !== undefined), fn });
}

testBuilt("routines in C keep NaN, infinities, signed zeros and subnormals as WebAssembly does", async () => {
  const special = [NaN, Infinity, -Infinity, 0, -0, 5e-324, -1e-310, 1e-40, 710, -745, 1e300, -2.5, 1];
  const results = (a: t.Tensor, b: t.Tensor) => [
    ...[t.exp, t.log, t.sqrt, t.sin, t.floor, t.abs].map((f) => f(a)),
    ...[t.maximum, t.minimum, t.div, t.less].map((f) => f(t.expandDims(a, 1), b)),
    t.max(t.mul(t.expandDims(a, 1), t.slice(b, 3, 13)), 1),
    t.solveLower(t.neg(t.eye(21)), t.neg(t.lowerTriangle(randomTensor(1, [21, 21])))),
  ];
  const x = { ...t.tensor(special.map(() => 0)), data: Float64Array.from(special) };
  const [usual, own] = [await t.compile(results, { compiler: false })(x, x), await t.compile(results)(x, x)];
  assertEquals(own.map(({ data }) => [...data]), usual.map(({ data }) => [...data]));
});

testBuilt("a routine in C reaches memory beyond 2 GiB", () => {
  const schedule = new Schedule(2 ** 28 + 1024, 8);
  const [counter, from, to] = [1, 19, 19].map(schedule.layout.workspace);
  const [move] = schedule.add(...movesJobs([{ from, to, size: 19 }], counter, schedule.layout));
  schedule.moveIn();
  const store = new Float64Array(machine().memory.buffer, ARENA);
  const { data } = randomTensor(1, [19]);
  store.set(data!, from);
  move();
  assertEquals(store.slice(to, to + 19), data);
  return Promise.resolve();
});

testBuilt("a cache that is removed in use is made again", async (folder) => {
  await t.evaluate(t.exp(randomTensor(1, [9])));
  await Deno.remove(folder, { recursive: true });
  await t.evaluate(t.sin(randomTensor(1, [9])));
  assertEquals([namesIn(folder).length, Deno.statSync(folder).mode! & 0o777], [1, 0o700]);
});

Deno.test("compiler must be true or false", async () => {
  await assertRejects(() => t.evaluate(t.exp(t.tensor(1)), { compiler: "gcc" as never }), Error, "compiler");
});
