import { Worker } from "bullmq";
import { Redis } from "ioredis";
import * as c from "../../../mod.ts";
import { readShards } from "../../../table.ts";
import { connect } from "../../../workflows/cluster/client.ts";
import { startHeartbeat } from "../../../workflows/cluster/heartbeat.ts";
import { assert, assertClose, assertEquals, assertMatch, assertRejects } from "../../assert.ts";
import { COMMAND, started, startRedis, writeShards } from "../../inference/training/shards.ts";
import { waveData } from "../../problems.ts";
import { deno, pathOf } from "../../project.ts";
import { pause, until, withRedis } from "./redis.ts";

/** A Redis, three shards, and ways to start workers and commands that are all stopped at the end. */
async function setUp(folder: string, port: string, ends: (() => unknown)[]) {
  const url = `redis://127.0.0.1:${port}`;
  ends.push((await startRedis("--port", port)).stop);
  writeShards(folder, 600, 3);
  Deno.writeTextFileSync(`${folder}/part2.csv`, "1,2,\n", { append: true });
  Deno.mkdirSync(`${folder}/empty`);
  const command = async (line: string, ready: RegExp) => {
    const own = await started(Deno.execPath(), [...COMMAND, ...line.split(" ")], ready, "stderr", {}, folder);
    ends.push(own.stop);
    return own;
  };
  const worker = (name: string, within = ".") =>
    command(`worker --redis ${url} --name ${name} --folder ${within} --stall 5 --device cpu`, /Joined/);
  const redis = new Redis(url);
  ends.push(() => redis.disconnect());
  return { url, command, worker, redis };
}

const meansOf = async (fitted: c.Fitted) => (await c.predict(fitted, [[0.3, -1], [1, 1]])).mean;

withRedis("every failure of a cluster leaves a model that resumes to the unbroken fit", async (folder, port, ends) => {
  const { url, worker, redis } = await setUp(folder, port, ends);
  const [cluster, shards] = [
    await connect(url, { patience: 1 }),
    await readShards(`${folder}/part*.csv`, { target: "y" }),
  ];
  ends.push(cluster.close);
  let good = await worker("good");
  for (const [model, epochs] of [[c.sgpr({ inducing: 6 }), 6], [c.svgp({ inducing: 6 }), 60]] as const) {
    const unbroken = await c.fit(model, shards, { cluster, epochs });
    /** Fits, and lets `mishap` strike before the first round that follows step `after`. */
    const survives = async (
      after: number,
      mishap: () => Promise<unknown>,
      message: RegExp,
      mend: () => Promise<unknown>,
    ) => {
      let [step, struck] = [0, false];
      const round: typeof cluster.round = async (...request) => {
        if (step >= after && !struck) struck = Boolean([await mishap()]);
        return await cluster.round(...request);
      };
      const options = { cluster: { ...cluster, round }, epochs, onProgress: (now: c.Progress) => step = now.step };
      const error = await c.fit(model, shards, options).catch((own) => own);
      assert(error instanceof c.ShardError, `${error}`);
      assertMatch(error.message, message);
      await mend();
      const resumed = await c.fit(c.load(c.save(error.fitted!)), shards, { cluster, resume: true });
      assertClose(await meansOf(resumed), await meansOf(unbroken), 1e-10);
    };
    const limit = (bytes: number) => () => redis.config("SET", "maxmemory", bytes);
    const restart = async () => good = await worker("good");
    await survives(2, limit(1), /out of memory/, limit(0));
    if (model.kind === "svgp") continue;
    await survives(epochs, () => good.stop(), /No worker has joined/, restart); // in the last pass, after training
    let stray: typeof good;
    const swap = async () => [stray = await worker("stray", "empty"), await good.stop()];
    await survives(2, swap, /worker stray failed: It has no .*--folder/, restart); // the stray one stays, and is passed over
    assertMatch(stray!.output(), /Cannot do a job: It has no/);
    await stray!.stop("SIGTERM");
  }
});

withRedis("Ctrl-C and a folder that has gone leave checkpoints that --resume takes", async (folder, port, ends) => {
  const { url, command, worker } = await setUp(folder, port, ends);
  const hand = await worker("hand");
  const line = (out: string) =>
    `fit part*.csv --target y --model sgpr --inducing 6 --epochs 30 --json --cluster ${url} --out ${out}`;
  const run = (text: string) => deno([...COMMAND, ...text.split(" ")], { cwd: folder });
  const meansAt = (path: string) => meansOf(c.load(Deno.readFileSync(`${folder}/${path}`)));
  assertEquals(JSON.parse((await run(line("whole"))).stdout).dropped, 1);

  // A stray worker's refusal shows that a command has begun its rounds.
  await worker("stray", "empty");
  Deno.mkdirSync(`${folder}/gone`);
  const homeless = await command(line("gone/m"), /stray failed/);
  Deno.removeSync(`${folder}/gone`);
  assertEquals((await homeless.status).code, 1);
  Deno.mkdirSync(`${folder}/gone`);
  assertEquals((await run(`${line("gone/m")} --resume`)).code, 0);
  assertEquals(await meansAt("gone/m"), await meansAt("whole"));

  const endless = await command(line("cut").replace("sgpr", "svgp").replace("30", "1000000"), /stray failed/);
  await pause(3000);
  hand.signal("SIGSTOP"); // no answer will come now
  endless.signal("SIGINT");
  assertEquals((await endless.status).code, 130);
  assertMatch(endless.output(), /saved in cut.checkpoint|Nothing new is saved/);
});

withRedis(
  "Ctrl-C cancels a job on its worker, and a model that kills a worker fails alone",
  async (folder, port, ends) => {
    const { url, command, worker, redis } = await setUp(folder, port, ends);
    const only = await worker("only");
    const isBusy = async () => (await redis.keys("bull:covary-*:active")).length > 0;
    const racing = await command(
      `compare part2.csv --target y --models deep --budget 10000 --cluster ${url}`,
      /Fold 1/,
    );
    await until(isBusy, "a job in hand");
    racing.signal("SIGINT");
    assertEquals((await racing.status).code, 130);
    await until(async () => /cancelled/.test(only.output()) && !await isBusy(), "the cancellation");

    const cluster = await connect(url, { patience: 1 });
    ends.push(cluster.close);
    const models = { killer: c.deep(), plain: c.exact() };
    const [{ standings }] = await Promise.all([
      c.compare(waveData(60), { models, cluster, folds: 2, budget: 1e4 }),
      until(isBusy, "a job in hand").then(() => only.stop()),
    ]);
    assertEquals(standings.map(({ name, folds }) => [name, folds]), [["plain", 2], ["killer", 0]]);
    assertMatch(standings[1].failure!, /worker only was lost/);
  },
);

withRedis(
  "a worker of another version is refused by name, and a missing permission is called one",
  async (folder, port, ends) => {
    const { url, redis } = await setUp(folder, port, ends);
    const cluster = await connect(url);
    ends.push(cluster.close);
    const shards = await readShards(`${folder}/part*.csv`, { target: "y" });
    const connection = { port: Number(port), host: "127.0.0.1" };
    const past = new Worker("covary", () => Promise.resolve(), { connection, name: "2~x~past" });
    ends.push(() => past.close());
    await past.waitUntilReady();
    await assertRejects(() => c.fit(c.sgpr(), shards, { cluster }), Error, "past speaks version 2");
    await past.close();

    ends.push(startHeartbeat(redis, { id: "x", name: "future", version: 99 }, 30, () => {}).stop);
    await assertRejects(() => c.fit(c.sgpr(), shards, { cluster }), Error, "future speaks version 99");

    const documented = /deno install -g (.*) --config/.exec(Deno.readTextFileSync(pathOf("docs/first-steps.md")))![1];
    const errorWith = async (flags: string) =>
      (await deno([
        "run",
        "--no-prompt",
        ...flags.split(" "),
        COMMAND.at(-1)!,
        "fit",
        "part*.csv",
        "--target",
        "y",
        "--cluster",
        url,
      ], { cwd: folder })).stderr;
    assertMatch(await errorWith(documented), /future speaks version 99/);
    for (const flag of [" --allow-net", " --allow-sys"]) {
      assertMatch(
        await errorWith(documented.replace(flag, "")),
        /no permission.*--allow-net/,
      );
    }
  },
);
