/** Classes, several targets, draws, standard input, and interruption. */

import { load } from "../../mod.ts";
import { assert, assertClose, assertEquals, assertMatch } from "../assert.ts";
import { waveData } from "../problems.ts";
import { covary, inFolder, pathOf, testSlowly } from "../project.ts";

const { x, y } = waveData(120);
const TABLE = "a,b,y,z,kind,count\n" +
  x.map((row, i) =>
    `${row},${y[i]},${i % 4 ? -3 * y[i] : ""},${["=low", "mid", "top"][1 + Math.sign(Math.trunc(2 * y[i]))]},${
      Math.round(Math.exp(1 + y[i]))
    }\n`
  ).join("");

function withTable(test: (run: (line: string) => Promise<string[][]>, folder: string) => Promise<void>) {
  return () =>
    inFolder(async (folder) => {
      await Deno.writeTextFile(`${folder}/data.csv`, TABLE);
      await Deno.writeTextFile(`${folder}/new.csv`, "b;a\n2;0,75\n;1\n");
      await test(async (line) => {
        const { code, stdout, stderr } = await covary(folder, line);
        assertEquals(code, 0, stderr);
        return stdout.trim().split("\n").map((row) => row.split(/,(?=(?:[^"]*"[^"]*")*[^"]*$)/));
      }, folder);
    });
}

const spawn = (folder: string, line: string, ...flags: string[]) =>
  new Deno.Command(Deno.execPath(), {
    args: ["run", "--quiet", "-RWE", ...flags, pathOf("cli/main.ts"), ...line.split(" ")],
    cwd: folder,
    signal: AbortSignal.timeout(100_000),
    stdin: "piped",
    stdout: "piped",
    stderr: "piped",
  }).spawn();

Deno.test(
  "a text target is classes, predicted as labels with probabilities",
  withTable(async (run) => {
    const { test } = JSON.parse(
      (await run("fit data.csv --target kind --features a,b --inducing 16 --holdout 0.25 --out m --json")).join(),
    );
    assertEquals(Object.keys(test), ["accuracy", "majorityAccuracy", "auc", "nll", "rareClass"]);
    assert(test.accuracy > 0.75);
    const [head, row, gap] = await run("predict m new.csv");
    assertEquals([head, row[2], gap.slice(2).join("")], [
      ["b", "a", "label", "probability", "p_=low", "p_mid", "p_top"],
      "top",
      "",
    ]);
    assertClose(row.slice(4).reduce((total, p) => total + Number(p), 0), 1, 1e-9);
  }),
);

testSlowly(
  "counts get whole intervals, and several targets get columns and draws of their own",
  withTable(async (run) => {
    await run(
      "fit data.csv --target count --features a,b --likelihood negative-binomial --inducing 16 --epochs 100 --out m",
    );
    const [mean, , lower, upper] = (await run("predict m new.csv"))[1].slice(2).map(Number);
    assert(Number.isInteger(lower) && Number.isInteger(upper) && lower < mean && mean < upper);

    await run("fit data.csv --target y,z --features a,b --epochs 30 --out m");
    const [[head, row], [names, draws]] = [
      await run("predict m new.csv"),
      await run("sample m new.csv --count 2 --seed 1"),
    ];
    assertEquals([head[6], names.slice(2)], ["z_mean", ["y_draw_1", "y_draw_2", "z_draw_1", "z_draw_2"]]);
    assertClose([row[2], row[6], ...draws.slice(2)].map(Number), [2, -6, 2, 2, -6, -6], 0.15);
  }),
);

Deno.test(
  "predict answers rows from standard input before the input has ended",
  withTable(async (run, folder) => {
    await run("fit data.csv --target y --features a,b --epochs 2 --out m");
    const child = spawn(folder, "predict m -");
    const [writer, reader] = [child.stdin.getWriter(), child.stdout.pipeThrough(new TextDecoderStream()).getReader()];
    const written = writer.write(new TextEncoder().encode("a,b\n" + "0.123456789,-1.23456789\n".repeat(30_000)));
    let text = (await reader.read()).value!;
    assertMatch(text, /^a,b,mean/);
    const closed = written.then(() => writer.close());
    for (let next; !(next = await reader.read()).done;) text += next.value;
    await Promise.all([closed, child.stderr.cancel()]);
    assertEquals([(await child.status).code, text.trim().split("\n").length], [0, 30_001]);
  }),
);

/** Runs the command with `source` loaded before it. */
async function withPreload(folder: string, line: string, source: string) {
  await Deno.writeTextFile(`${folder}/preload.js`, source);
  const child = spawn(folder, line, "--allow-run", "--preload", "./preload.js");
  await child.stdin.close();
  const { code, signal, stderr } = await child.output();
  return { code, signal, stderr: new TextDecoder().decode(stderr) };
}

testSlowly(
  "Ctrl-C leaves a checkpoint and the earlier model, and --resume gives the unbroken result",
  withTable(async (run, folder) => {
    const line = "fit data.csv --target y --features a,b --inducing 30 --batch 60 --epochs 2500 --out";
    await run(`${line} unbroken`);
    await Deno.writeTextFile(`${folder}/m`, "earlier");
    // The signal comes at the first pause in training.
    const { code, stderr } = await withPreload(
      folder,
      `${line} m`,
      `import process from "node:process";
    const on = process.on.bind(process);
    process.on = (name, listener) => (on(name, listener), name === "SIGINT" && Deno.kill(Deno.pid, name), process);`,
    );
    assertEquals([code, await Deno.readTextFile(`${folder}/m`)], [130, "earlier"], stderr);
    assertMatch(stderr, /saved in m.checkpoint.*--resume/);
    assert(load(await Deno.readFile(`${folder}/m.checkpoint`)).steps < 5000);
    assertMatch((await covary(folder, `${line} m --resume --seed 4`)).stderr, /--seed is not as it was/);
    await run(`${line} m --resume`);
    assertEquals(await run("predict m data.csv"), await run("predict unbroken data.csv"));
    assertMatch((await covary(folder, `${line} m --resume`)).stderr, /no checkpoint/);
  }),
);

Deno.test(
  "a kill in the middle of a save leaves the earlier file whole",
  withTable(async (run, folder) => {
    const line = "fit data.csv --target y --features a,b --epochs 1 --out m";
    await run(line);
    const earlier = await Deno.readFile(`${folder}/m`);
    // The system kills a process that writes past its limit on the size of a file.
    const args = [
      "-c",
      `ulimit -c 0; ulimit -f 2; exec "$0" run --quiet --no-code-cache -RWE "$1" ${line} --seed 1`,
      Deno.execPath(),
      pathOf("cli/main.ts"),
    ];
    const { signal } = await new Deno.Command("sh", { args, cwd: folder }).output();
    const [partial] = [...Deno.readDirSync(folder)].filter(({ name }) => name.endsWith(".tmp"));
    assert(signal !== null && Deno.statSync(`${folder}/${partial.name}`).size < earlier.length);
    assertEquals(await Deno.readFile(`${folder}/m`), earlier);
  }),
);
